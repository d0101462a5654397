"""Retrospective analysis of recordings.

    spans.py      cuts a long recording into spans of hours, each with audio on either side
    analysis.py   a worker segments a span and finds its boats, a chunk (chunks.py) at a time
    seams.py      the first process joins each span to the one before, into a batch of events
    results.py    a worker writes the batch as text
    outputs.py    the first process puts the text in order, and notes the span as done

batch.py drives them: plan.py lists the steps, flow.py hands them out, steps.py is the first
process's side of each and tasks.py the workers', and pool.py is where that runs. A recording of one
span needs no joining, so one task takes many of those all the way. Spans depend only on the
recording and the settings, so the result is the same however many work on them.
"""
