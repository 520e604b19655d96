# signet gateway --config gateway.yaml
# Two trust domains that share no key, issuer or audience.
listen: ${GATEWAY_LISTEN:-127.0.0.1:9001}

gateway:
  status:
    url: ${STATUS_URL:-} # your own tables, asked at each request

trust:
  # Customers, and operators in their own name. These tokens may not have act.
  - issuer: ${SESSION_ISSUER}
    audience: ${SESSION_AUDIENCE:-authenticated}
    revocations: &feed
      url: ${ISSUER_URL:-http://localhost:9000}/api/revocations
      token: {env: FEED_TOKEN}
      strict: true

  # Operators acting on a customer's organisation. These must have it.
  - issuer: ${DELEGATION_ISSUER:-urn:signet:auth}
    audience: ${DELEGATION_AUDIENCE:-urn:signet:api}
    delegation: true
    jwks_urls:
      - ${ISSUER_URL:-http://localhost:9000}/.well-known/delegation-jwks.json
    revocations: *feed
