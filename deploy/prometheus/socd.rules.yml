# These alerts are for attention. The BMS, not socd, protects the battery.
groups:
  - name: socd
    rules:
      - alert: SocdDown
        expr: up{job="socd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "socd on {{ $labels.instance }} cannot be scraped"

      - alert: SocdNoEstimate
        expr: socd_estimate_fresh == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} has no fresh estimate"

      - alert: SocdSourceSilent
        expr: socd_source_fresh == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} hears nothing from {{ $labels.source }}"

      - alert: SocdChargeLow
        expr: socd_soc_ratio < 0.15
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} is at {{ $value | humanizePercentage }}"

      - alert: SocdEstimateUncertain
        expr: socd_soc_stddev_ratio > 0.1
        for: 6h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} is unsure of its charge; a full charge settles it"

      - alert: SocdCellsUnbalanced
        expr: socd_soc_spread_ratio > 0.15
        for: 6h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} has cells {{ $value | humanizePercentage }} apart"

      - alert: SocdCellSuspect
        expr: socd_suspect_cells > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} has a cell whose readings are implausible"

      - alert: SocdCellSilent
        expr: socd_problem{kind="cell_silent"} == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} has a cell that gives no reading, or fewer cells than series says"

      - alert: SocdCellImpossible
        expr: socd_problem{kind="cell_impossible"} == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} has a cell whose voltage is impossible"

      - alert: SocdCellsDoNotAddUp
        expr: socd_problem{kind=~"cell_extra|voltage_mismatch"} == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} has cells that do not add up to the pack; check series"

      - alert: SocdRatingContradicted
        expr: socd_problem{kind="capacity_mismatch"} == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} has a capacity_ah that the current or the BMS contradicts"

      - alert: SocdReadingsRefused
        expr: socd_problem{kind="readings_refused"} == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} has a source whose readings are refused"

      - alert: SocdPublishRefused
        expr: socd_problem{kind="publish_refused"} == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} may not publish to its broker"

      - alert: SocdReloadRefused
        expr: socd_problem{kind="reload_refused"} == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} runs on its old configuration, as the new one was refused"

      - alert: SocdCurrentSignSuspect
        expr: socd_current_sign_suspect == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} may need invert_current"

      - alert: SocdProfileMisfit
        expr: socd_profile_misfit == 1
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} does not fit its profile; set cell to lfp or nmc"

      - alert: SocdCapacityFaded
        expr: socd_soh_ratio < 0.8
        for: 1d
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} has {{ $value | humanizePercentage }} of its rated capacity"

      - alert: SocdFramesRejected
        expr: >-
          sum without (reason) (rate(socd_frames_rejected_total[10m]))
          > 0.1 * rate(socd_samples_total[10m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} drops many frames from {{ $labels.source }}"

      - alert: SocdDeadlinesMissed
        expr: increase(socd_deadlines_missed_total[10m]) > 5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} keeps missing its 0.1 s deadline"

      - alert: SocdBrokerAway
        expr: socd_mqtt_connected == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} cannot reach its broker"

      - alert: SocdStateNotSaved
        expr: socd_state_save_failing == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pack }} on {{ $labels.instance }} cannot save its state"
