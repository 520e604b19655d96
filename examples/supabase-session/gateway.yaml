# signet gateway --config gateway.yaml
# The same sessions in front of an app in another language, such as app.py.
listen: ${LISTEN:-127.0.0.1:3000}
public_url: ${PUBLIC_URL:-}

gateway:
  upstream: ${APP_URL:?give the address of the app}
  check_host: true
  status:
    url: ${STATUS_URL:-} # the app's own tables admit or refuse each subject
  rules:
    - {paths: [/_status], deny: true}
  backend:
    kind: gotrue
    url: ${GOTRUE_URL}
    magic_link: true
    # api_key: {env: SUPABASE_API_KEY}   # for a hosted project

cookies:
  access: ${COOKIE_PREFIX:-app}_session
  refresh: ${COOKIE_PREFIX:-app}_refresh
  csrf: ${COOKIE_PREFIX:-app}_csrf
  csrf_secret: {env: CSRF_SECRET}

trust:
  - issuer: ${GOTRUE_ISSUER:-${GOTRUE_URL}}
    audience: ${GOTRUE_AUDIENCE}
    secret: {env: GOTRUE_JWT_SECRET}
    # For a server with a key set, in place of secret:
    # jwks_urls: ["${GOTRUE_URL}/.well-known/jwks.json"]
