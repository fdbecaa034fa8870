// Numbers and times in words. An unknown value is a dash.

export const UNKNOWN = "–";

export function number(value, decimals = 0, unit = "") {
  if (!Number.isFinite(value)) return UNKNOWN;
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" };
  return value.toLocaleString("en", digits).replace("-", "−") + unit;
}

export const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;

export function duration(seconds, decimals = 1) {
  if (!Number.isFinite(seconds)) return UNKNOWN;
  if (seconds < 10) return number(seconds, decimals, " s");
  if (seconds < 120) return number(seconds, 0, " s");
  return seconds < 7200 ? number(seconds / 60, 0, " min") : number(seconds / 3600, 1, " h");
}

/** The local time, with the date unless that is today. */
export function moment(timeS) {
  const date = new Date(timeS * 1000);
  const today = date.toDateString() === new Date().toDateString();
  return date.toLocaleString(undefined, { dateStyle: today ? undefined : "medium", timeStyle: "medium" });
}
