"""The delay of rendered walkers, from depth frames to the analysis, beside that of their true heads and shoulders.

python benchmarks/analysis/rendered_delay.py [SECONDS [SEED]]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from support.lanes import DELAY_S, delays_ms, tracked_and_true
from yawline.analysis import measure_gait


def main(seconds=40, seed=0):
    both = tracked_and_true(float(seconds), int(seed))
    true_ms = delays_ms(both, "x_m", "y_m", "theta_deg")
    print(f"Planted at the chest: {1000 * DELAY_S:.0f} ms. True heads: {true_ms.mean():.1f} ± {true_ms.sem():.1f} ms.")
    for name, true in {"positions": ["theta_deg"], "angles": ["x_m", "y_m"], "positions and angles": []}.items():
        error_ms = (delays_ms(both, *true) - true_ms).dropna()
        print(f"With yawline's {name}: {error_ms.mean():+.1f} ± {error_ms.sem():.1f} ms, over {len(error_ms)} walkers.")
    truth = both.assign(**{name: both[f"{name}_true"] for name in ("x_m", "y_m", "theta_deg")})
    own, true = measure_gait(both).means, measure_gait(truth).means
    for name in ("stride_hz", "head_sway_m", "shoulder_sway_deg"):
        print(f"{name}: {own[name].value / true[name].value:.3f} of the true one.")


if __name__ == "__main__":
    main(*sys.argv[1:])
