# For `promtool test rules`. Gateway a has the fault. Gateway b is just short of it.
rule_files: [../../deploy/prometheus/socd.rules.yml]
tests:
  - interval: 1m
    input_series:
      - series: up{instance="a",job="socd"}
        values: 0x9
      - series: up{instance="b",job="socd"}
        values: 1x9
    alert_rule_test:
      - {alertname: SocdDown, eval_time: 1m}
      - alertname: SocdDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, job: socd}
            exp_annotations: {summary: socd on a cannot be scraped}

  - interval: 1m
    input_series:
      - series: socd_estimate_fresh{instance="a",pack="shed"}
        values: 0x9
      - series: socd_estimate_fresh{instance="b",pack="shed"}
        values: 1 0 1x7
    alert_rule_test:
      - {alertname: SocdNoEstimate, eval_time: 1m}
      - alertname: SocdNoEstimate
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, pack: shed}
            exp_annotations: {summary: shed on a has no fresh estimate}

  - interval: 1m
    input_series:
      - series: socd_source_fresh{instance="a",pack="shed",source="bms"}
        values: 0x9
      - series: socd_source_fresh{instance="b",pack="shed",source="bms"}
        values: 1x9
    alert_rule_test:
      - {alertname: SocdSourceSilent, eval_time: 1m}
      - alertname: SocdSourceSilent
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, pack: shed, source: bms}
            exp_annotations: {summary: shed on a hears nothing from bms}

  - interval: 1m
    input_series:
      - series: socd_soc_ratio{instance="a",pack="shed"}
        values: 0.14x9
      - series: socd_soc_ratio{instance="b",pack="shed"}
        values: 0.16x9
    alert_rule_test:
      - {alertname: SocdChargeLow, eval_time: 4m}
      - alertname: SocdChargeLow
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, pack: shed}
            exp_annotations: {summary: shed on a is at 14%}

  - interval: 1m
    input_series:
      - series: socd_soc_stddev_ratio{instance="a",pack="shed"}
        values: 0.11x370
      - series: socd_soc_stddev_ratio{instance="b",pack="shed"}
        values: 0.09x370
    alert_rule_test:
      - {alertname: SocdEstimateUncertain, eval_time: 5h}
      - alertname: SocdEstimateUncertain
        eval_time: 6h5m
        exp_alerts:
          - exp_labels: {severity: info, instance: a, pack: shed}
            exp_annotations: {summary: shed on a is unsure of its charge; a full charge settles it}

  - interval: 1m
    input_series:
      - series: socd_soc_spread_ratio{instance="a",pack="shed"}
        values: 0.16x370
      - series: socd_soc_spread_ratio{instance="b",pack="shed"}
        values: 0.14x370
    alert_rule_test:
      - {alertname: SocdCellsUnbalanced, eval_time: 5h}
      - alertname: SocdCellsUnbalanced
        eval_time: 6h5m
        exp_alerts:
          - exp_labels: {severity: info, instance: a, pack: shed}
            exp_annotations: {summary: shed on a has cells 16% apart}

  - interval: 1m
    input_series:
      - series: socd_suspect_cells{instance="a",pack="shed"}
        values: 1x20
      - series: socd_suspect_cells{instance="b",pack="shed"}
        values: 0x20
    alert_rule_test:
      - {alertname: SocdCellSuspect, eval_time: 14m}
      - alertname: SocdCellSuspect
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, pack: shed}
            exp_annotations: {summary: shed on a has a cell whose readings are implausible}

  - interval: 1m
    input_series:
      - series: socd_current_sign_suspect{instance="a",pack="shed"}
        values: 1x9
      - series: socd_current_sign_suspect{instance="b",pack="shed"}
        values: 0x9
    alert_rule_test:
      - {alertname: SocdCurrentSignSuspect, eval_time: 4m}
      - alertname: SocdCurrentSignSuspect
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, pack: shed}
            exp_annotations: {summary: shed on a may need invert_current}

  - interval: 1m
    input_series:
      - series: socd_soh_ratio{instance="a",pack="shed"}
        values: 0.79x1450
      - series: socd_soh_ratio{instance="b",pack="shed"}
        values: 0.81x1450
    alert_rule_test:
      - {alertname: SocdCapacityFaded, eval_time: 23h}
      - alertname: SocdCapacityFaded
        eval_time: 1d5m
        exp_alerts:
          - exp_labels: {severity: info, instance: a, pack: shed}
            exp_annotations: {summary: shed on a has 79% of its rated capacity}

  - interval: 1m
    input_series:
      - series: socd_frames_rejected_total{instance="a",pack="shed",source="bms",reason="checksum"}
        values: 0+7x20
      - series: socd_frames_rejected_total{instance="b",pack="shed",source="bms",reason="checksum"}
        values: 0+5x20
      - series: socd_samples_total{instance="a",pack="shed",source="bms"}
        values: 0+60x20
      - series: socd_samples_total{instance="b",pack="shed",source="bms"}
        values: 0+60x20
    alert_rule_test:
      - {alertname: SocdFramesRejected, eval_time: 9m}
      - alertname: SocdFramesRejected
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, pack: shed, source: bms}
            exp_annotations: {summary: shed on a drops many frames from bms}

  - interval: 1m
    input_series:
      - series: socd_deadlines_missed_total{instance="a",pack="shed"}
        values: 0+1x20
      - series: socd_deadlines_missed_total{instance="b",pack="shed"}
        values: 0 3x19
    alert_rule_test:
      - {alertname: SocdDeadlinesMissed, eval_time: 9m}
      - alertname: SocdDeadlinesMissed
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, pack: shed}
            exp_annotations: {summary: shed on a keeps missing its 0.1 s deadline}

  - interval: 1m
    input_series:
      - series: socd_mqtt_connected{instance="a",pack="shed"}
        values: 0x9
      - series: socd_mqtt_connected{instance="b",pack="shed"}
        values: 1 0 0 1x6
    alert_rule_test:
      - {alertname: SocdBrokerAway, eval_time: 4m}
      - alertname: SocdBrokerAway
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, pack: shed}
            exp_annotations: {summary: shed on a cannot reach its broker}

  - interval: 1m
    input_series:
      - series: socd_state_save_failing{instance="a",pack="shed"}
        values: 1x20
      - series: socd_state_save_failing{instance="b",pack="shed"}
        values: 0x20
    alert_rule_test:
      - {alertname: SocdStateNotSaved, eval_time: 14m}
      - alertname: SocdStateNotSaved
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, pack: shed}
            exp_annotations: {summary: shed on a cannot save its state}

  - interval: 1m
    input_series:
      - series: socd_problem{instance="a",pack="shed",kind="cell_silent"}
        values: 1x9
      - series: socd_problem{instance="b",pack="shed",kind="cell_silent"}
        values: 1 1 0x7
    alert_rule_test:
      - alertname: SocdCellSilent
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, pack: shed, kind: cell_silent}
            exp_annotations: {summary: "shed on a has a cell that gives no reading, or fewer cells than series says"}

  - interval: 1m
    input_series:
      - series: socd_problem{instance="a",pack="shed",kind="cell_impossible"}
        values: 1x9
      - series: socd_problem{instance="b",pack="shed",kind="cell_impossible"}
        values: 1 1 0x7
    alert_rule_test:
      - alertname: SocdCellImpossible
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, pack: shed, kind: cell_impossible}
            exp_annotations: {summary: "shed on a has a cell whose voltage is impossible"}

  - interval: 1m
    input_series:
      - series: socd_problem{instance="a",pack="shed",kind="voltage_mismatch"}
        values: 1x9
      - series: socd_problem{instance="b",pack="shed",kind="voltage_mismatch"}
        values: 1 1 0x7
    alert_rule_test:
      - alertname: SocdCellsDoNotAddUp
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, pack: shed, kind: voltage_mismatch}
            exp_annotations: {summary: "shed on a has cells that do not add up to the pack; check series"}

  - interval: 1m
    input_series:
      - series: socd_problem{instance="a",pack="shed",kind="capacity_mismatch"}
        values: 1x9
      - series: socd_problem{instance="b",pack="shed",kind="capacity_mismatch"}
        values: 1 1 0x7
    alert_rule_test:
      - alertname: SocdRatingContradicted
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, pack: shed, kind: capacity_mismatch}
            exp_annotations: {summary: "shed on a has a capacity_ah that the current or the BMS contradicts"}

  - interval: 1m
    input_series:
      - series: socd_problem{instance="a",pack="shed",kind="readings_refused"}
        values: 1x9
      - series: socd_problem{instance="b",pack="shed",kind="readings_refused"}
        values: 1 1 0x7
    alert_rule_test:
      - alertname: SocdReadingsRefused
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, pack: shed, kind: readings_refused}
            exp_annotations: {summary: "shed on a has a source whose readings are refused"}

  - interval: 1m
    input_series:
      - series: socd_problem{instance="a",pack="shed",kind="publish_refused"}
        values: 1x9
      - series: socd_problem{instance="b",pack="shed",kind="publish_refused"}
        values: 1 1 0x7
    alert_rule_test:
      - alertname: SocdPublishRefused
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, pack: shed, kind: publish_refused}
            exp_annotations: {summary: "shed on a may not publish to its broker"}

  - interval: 1m
    input_series:
      - series: socd_problem{instance="a",pack="shed",kind="reload_refused"}
        values: 1x9
      - series: socd_problem{instance="b",pack="shed",kind="reload_refused"}
        values: 1 1 0x7
    alert_rule_test:
      - alertname: SocdReloadRefused
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, pack: shed, kind: reload_refused}
            exp_annotations: {summary: "shed on a runs on its old configuration, as the new one was refused"}

  - interval: 1m
    input_series:
      - series: socd_profile_misfit{instance="a",pack="shed"}
        values: 1x70
      - series: socd_profile_misfit{instance="b",pack="shed"}
        values: 1x50 0x20
    alert_rule_test:
      - alertname: SocdProfileMisfit
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: info, instance: a, pack: shed}
            exp_annotations: {summary: "shed on a does not fit its profile; set cell to lfp or nmc"}
