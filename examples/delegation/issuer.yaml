# signet serve --config issuer.yaml
# Nobody logs in here. It keeps the organisations, the revocations and the audit
# log, and mints delegation tokens.
listen: ${ISSUER_LISTEN:-127.0.0.1:9000}
database_url: ${DATABASE_URL:-}
signup: closed

delegation:
  issuer: ${DELEGATION_ISSUER:-urn:signet:auth}
  audience: ${DELEGATION_AUDIENCE:-urn:signet:api}
  ttl: ${DELEGATION_TTL:-15m}
  scopes: ${DELEGATION_SCOPES:-read:domain}
  audit_requests: true # at this issuer's own /auth/verify and /auth/me

# What the audit records say of a request. The proxy must overwrite both.
gateway:
  method_header: X-Forwarded-Method
  uri_header: X-Forwarded-Uri
  status:
    url: ${STATUS_URL:-} # your own tables, asked before each mint

trust:
  - issuer: ${SESSION_ISSUER}
    audience: ${SESSION_AUDIENCE:-authenticated}
    operators: true

login:
  reauthenticate: true # an access token alone cannot change how a user signs in
passwords:
  refuse_guessable: true
