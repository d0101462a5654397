"""Why an alert was raised, in physical words."""

from hydroseg import dsp


def reason(cues: dsp.Cues) -> str:
    parts = [f"{cues.excess_db:.0f} dB over background", f"steady within {cues.spread_db:.1f} dB"]
    if cues.lines_hz:
        parts.append(f"lines at {', '.join(f'{line:.0f}' for line in cues.lines_hz)} Hz")
    elif cues.signature == "lines":
        parts.append("many weak lines")
    if cues.signature == "beat":
        parts.append(f"a propeller's beat at {cues.beat_hz:g} Hz")
    if cues.signature == "rumble":
        parts.append("a low rumble")
    return ", ".join(parts)
