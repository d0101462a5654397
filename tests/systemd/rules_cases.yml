# For `promtool test rules`: each rule fires for the faulty station, and none for the sound one.
rule_files: [../../systemd/hydroseg.rules.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="hydroseg", instance="bad"}', values: 0x30}
      - {series: 'hydroseg_samples_captured_total{instance="bad"}', values: 5x30}
      - {series: 'hydroseg_samples_lost_total{instance="bad"}', values: 0+1440000x30}
      - {series: 'hydroseg_problem{instance="bad", name="dead_input"}', values: 1x30}
      - {series: 'hydroseg_problem{instance="bad", name="journal"}', values: 1x30}
      - {series: 'hydroseg_worker_lag_seconds{instance="bad"}', values: 60x30}
      - {series: 'hydroseg_disk_free_bytes{instance="bad"}', values: 1000x30}
      - {series: 'hydroseg_uplink_connected{instance="bad", shore="a"}', values: 0x30}
      - {series: 'hydroseg_uplink_connected{instance="good", shore="a"}', values: 1x30}
      - {series: 'up{job="hydroseg", instance="good"}', values: 1x30}
      - {series: 'hydroseg_samples_captured_total{instance="good"}', values: 0+1440000x30}
      - {series: 'hydroseg_samples_lost_total{instance="good"}', values: 0x30}
      - {series: 'hydroseg_problem{instance="good", name="dead_input"}', values: 0x30}
      - {series: 'hydroseg_worker_lag_seconds{instance="good"}', values: 0x30}
      - {series: 'hydroseg_disk_free_bytes{instance="good"}', values: 9000000000x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{instance="bad"}', value: 8}]
