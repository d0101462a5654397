-- patrol_statistics.py repeats this condition. JSON functions would fail on a damaged body.
CREATE INDEX alerts_that_stayed ON alerts (start_at, station, source, verdict)
    WHERE instr(body, '"behaviour":"stayed"') + instr(body, '"behaviour":"manoeuvred"') > 0;
