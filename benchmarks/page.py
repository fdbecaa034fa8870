"""The page's CPU time for each frame of a crowd, beside the frame period. Run: python benchmarks/page.py

Chromium draws in software here, so the figure for all its processes includes work that a GPU would otherwise do.
"""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.browser import chromium, visit
from support.services import service_here

PERIOD_MS = 1000 / 30
FRAMES = 120

PLAY = """async ([people, first, frames]) => {
  const { scene } = await import("./static/main.js");
  for (let frame = first; frame < first + frames; frame += 1) {
    const time_s = frame / 30;
    const samples = Array.from({ length: people }, (_, id) => {
      const turn = id + time_s;
      const theta = ((turn * 180) / Math.PI) % 180 - 90;
      return {
        time_s, frame, track_id: id, height_m: 1.7, theta_sigma_deg: 4, theta_smooth_deg: null,
        x_m: (id % 20) * 0.36 - 3.4 + 0.5 * Math.cos(turn), y_m: Math.floor(id / 20) * 0.5 - 2.2 + 0.5 * Math.sin(turn),
        vx_m_s: -Math.sin(turn), vy_m_s: Math.cos(turn),
        theta_deg: theta, theta_filtered_deg: theta, theta_v_deg: theta, facing_deg: theta,
      };
    });
    scene.show(JSON.parse(JSON.stringify({ time_s, samples })));
    await new Promise(requestAnimationFrame);
  }
}"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=200)
    people = parser.parse_args().people
    with (
        tempfile.TemporaryDirectory() as data,
        service_here(Path(data)) as running,
        chromium() as browser,
        visit(browser, running.url) as page,
    ):
        tab, whole = page.context.new_cdp_session(page), browser.new_browser_cdp_session()
        tab.send("Performance.enable", {"timeDomain": "threadTicks"})

        def cpu_s() -> dict[str, float]:
            metrics = {metric["name"]: metric["value"] for metric in tab.send("Performance.getMetrics")["metrics"]}
            processes = whole.send("SystemInfo.getProcessInfo")["processInfo"]
            return {"main thread": metrics["TaskDuration"], "all processes": sum(one["cpuTime"] for one in processes)}

        page.wait_for_selector("#status[data-state=waiting]")
        page.evaluate(PLAY, [people, 0, FRAMES])  # fills the trails, and warms the compiler
        before_s = cpu_s()
        page.evaluate(PLAY, [people, FRAMES, FRAMES])
        for name, after_s in cpu_s().items():
            each_ms = 1000 * (after_s - before_s[name]) / FRAMES
            print(f"{people} people, {name}: {each_ms:.1f} ms a frame, {each_ms / PERIOD_MS:.2f} of the period")


if __name__ == "__main__":
    main()
