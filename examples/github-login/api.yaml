# A gateway for the API: it has the public keys and a copy of the deny list, and
# asks nobody about a request.
listen: ${API_LISTEN:-127.0.0.1:9001}
redis_url: ${REDIS_URL:?without Redis no logout would reach the gateway}

trust:
  - issuer: ${PUBLIC_URL:-http://localhost:9000}
    audience: ${JWT_AUDIENCE:-platform-api}
    algorithms: [RS256]
    leeway: 5m

cookies:
  access: access_token
  refresh: refresh_token
  csrf: csrf_token
  login_url: ${PUBLIC_URL:-http://localhost:9000}/auth/login

gateway:
  await_issuer: true
  upstream: ${API_URL:-}
  method_header: X-Forwarded-Method
  rules:
    - csrf: token # a request that changes something needs X-CSRF-Token, whatever its origin
