# Prometheus rules. They expect the scrape job to be called signet.
groups:
  - name: signet
    rules:
      - alert: SignetDown
        expr: up{job="signet"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Prometheus cannot reach this server.

      - alert: SignetOutage
        expr: sum by (job, instance) (rate(signet_http_requests_total{code="503"}[5m])) / sum by (job, instance) (rate(signet_http_requests_total[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: More than 5% of requests get 503. The log names what is down.

      - alert: SignetLostItsDatabase
        expr: signet_revocations_age_seconds > 30
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The database has not confirmed the revocations, so nobody can sign in here.

      - alert: SignetRevocationsStale
        expr: rate(signet_stale_revocations_total[5m]) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Tokens pass while the revocation feed is silent.

      - alert: SignetKeySetUnreachable
        expr: rate(signet_key_fetch_failed_total[15m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: An issuer's keys cannot be fetched.

      - alert: SignetFallbackKeyInUse
        expr: rate(signet_fallback_key_used_total[15m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Only a fallback key set verifies some tokens. Mirror that key.

      - alert: SignetMirrorBroken
        expr: signet_mirror_source_up == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A source of mirrored keys cannot be read.

      - alert: SignetPasswordGuessing
        expr: sum by (job, instance) (rate(signet_http_requests_total{route=~".*/auth/login", code=~"401|429"}[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than one login a second is refused.

      - alert: SignetMailStuck
        expr: rate(signet_mail_total{outcome!="sent"}[15m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The mail server does not take mail.

      - alert: SignetDeliveryDropped
        expr: increase(signet_deliveries_total{outcome="dropped"}[1h]) > 0
        for: 0m
        labels: {severity: warning}
        annotations:
          summary: A webhook or a logout token was given up.
