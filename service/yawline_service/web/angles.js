// Angles in degrees, counter-clockwise seen from above. A shoulder line repeats every 180°.

export const radians = (degrees) => (degrees * Math.PI) / 180;

export const wrap = (degrees, period = 180) => degrees - period * Math.floor(degrees / period + 0.5);

/** The mean of shoulder lines, and their nematic order: 1 if all are parallel, 0 if they point every way. */
export function alignment(thetasDeg) {
  let cosine = 0;
  let sine = 0;
  for (const theta of thetasDeg) {
    cosine += Math.cos(2 * radians(theta));
    sine += Math.sin(2 * radians(theta));
  }
  return { meanDeg: (Math.atan2(sine, cosine) * 90) / Math.PI, order: Math.hypot(cosine, sine) / thetasDeg.length };
}

/** The shoulder line to show, or null if none is known. */
export const shoulderDeg = (sample) => sample.theta_filtered_deg ?? sample.theta_deg;

/** Whichever side of the shoulder line is the front, or null if that is not known. */
export function frontDeg(sample) {
  const theta = shoulderDeg(sample);
  if (theta === null || sample.facing_deg === null) return null;
  return wrap(sample.facing_deg + wrap(theta - sample.facing_deg), 360);
}
