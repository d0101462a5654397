"""1,000 faults at both ends, between a boat's sound and a webhook."""

import os
import shutil
from collections import Counter

from .report import ROOT, heading, row, target

# isort: split
from support.fault_rule import also_in_outages, count_duplicates, judge
from support.fault_run import plan_faults, run_faults

FAULTS = 1000


def main():
    seed, folder = int(os.environ.get("FAULTS_SEED", "0")), ROOT / "build" / "faults"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    record = run_faults(folder, seed, FAULTS)
    counts = Counter((end, kind) for _, _, end, kind in plan_faults(seed, FAULTS))
    kinds = sorted({kind for _, kind in counts})
    heading(f"seed {seed}", *kinds)
    for end in ("station", "shore"):
        row(end, *(counts[end, kind] for kind in kinds))
    posts, alerts = record["posts"], record["alerts"]
    verdicts = judge(record["minutes"], posts, **alerts)
    heading("boats", *verdicts)
    row(len(record["minutes"]), *map(len, verdicts.values()))
    both = len(also_in_outages(verdicts["notified"], posts))
    print(f"\n- notified, and also hidden by a reported outage: {both}")
    duplicates = count_duplicates(posts, alerts["raised"])
    print(f"- alerts: {len(alerts['raised'])}, duplicates: {duplicates}, messages: {len(posts)}")
    print(f"- audio lost to a busy machine: {record['lost_audio_s']:.0f} s")
    print(f"- exits: {record['exits']}, logs: {folder}")
    broken = verdicts["lost"] + verdicts["missed"]
    target(f"boats that break the rule {broken}", len(broken), most=0)
    target("tracebacks", record["tracebacks"], most=0)
