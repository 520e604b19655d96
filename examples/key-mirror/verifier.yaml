# signet gateway --config verifier.yaml
env: ${APP_ENV:-development}
listen: ${LISTEN:-127.0.0.1:9001}
log_file: ${LOG_FILE_DIR:+${LOG_FILE_DIR}/verifier.log}

trust:
  # The local issuer. No mirrored or fallback key can sign in its name.
  - issuer: ${AUTH_ISSUER:-http://localhost:9000}
    audience: ${AUTH_AUDIENCE:-agent}
    algorithms: [RS256]
    jwks_urls: [${JWKS_URL:!give the local issuer's key set}]
    cache_ttl: ${JWKS_CACHE_TTL:-3600}s
    insecure_skip_verify: ${AUTH_SKIP:-false}

  # Everyone else, whose aud names a client and not this service.
  - any_issuer: true
    any_audience: true
    algorithms: [RS256]
    jwks_urls: [${JWKS_URL:-}, ${JWKS_URLS:-}]
    accept_mirrored: true
    cache_ttl: ${JWKS_CACHE_TTL:-3600}s
    insecure_skip_verify: ${AUTH_SKIP:-false}
