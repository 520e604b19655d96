rule_files: [../../examples/deploy/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="signet", instance="good"}', values: 1x20}
      - {series: 'signet_revocations_age_seconds{instance="good"}', values: 0.2x20}
      - {series: 'signet_http_requests_total{instance="good", route="POST /api/auth/login", code="200"}', values: 0+600x20}
      - {series: 'signet_http_requests_total{instance="good", route="POST /api/auth/login", code="401"}', values: 0+6x20}
      - {series: 'up{job="signet", instance="bad"}', values: 0x20}
      - {series: 'signet_revocations_age_seconds{instance="bad"}', values: 0+60x20}
      - {series: 'signet_http_requests_total{instance="bad", route="/auth/verify", code="503"}', values: 0+60x20}
      - {series: 'signet_http_requests_total{instance="bad", route="POST /auth/login", code="429"}', values: 0+120x20}
      - {series: 'signet_stale_revocations_total{instance="bad"}', values: 0+1x20}
      - {series: 'signet_key_fetch_failed_total{instance="bad"}', values: 0+1x20}
      - {series: 'signet_fallback_key_used_total{instance="bad"}', values: 0+1x20}
      - {series: 'signet_mirror_source_up{instance="bad"}', values: 0x20}
      - {series: 'signet_mail_total{instance="bad", outcome="deferred"}', values: 0+1x20}
      - {series: 'signet_deliveries_total{instance="bad", outcome="dropped"}', values: 0+1x20}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples: [{labels: '{instance="bad"}', value: 10}]
