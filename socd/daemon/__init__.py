"""The long-running process. In the order in which a sample meets them:

intake      a `Feed` reads a source in its own thread, and hands each sample to the loop
estimation  the `Loop` gives it to its pack's `Pipeline`, whose `Gauge` steps the estimator
recording   keeps the sample, just before that step
audit       says what is missing from the readings, or does not add up
state       saves what was learned, and restores it at the next start
console     logs what has changed; `socd.outputs` publishes the same status

Around that path, `config` reads the settings and `process` builds the rest from them. `control`
answers `socd status`, `set-soc` and `export`; `diagnosis` is `socd check`, and `demo` `socd demo`.
"""
