# The issuer: people sign in with GitHub and hold their tokens in Strict cookies.
listen: ${LISTEN:-127.0.0.1:9000}
public_url: ${PUBLIC_URL:-http://localhost:9000}
data_dir: ${DATA_DIR:-data}
redis_url: ${REDIS_URL:?without Redis no logout would reach the gateway}

github:
  client_id: ${GITHUB_CLIENT_ID:-}
  client_secret: {env: GITHUB_CLIENT_SECRET}
  url: ${GITHUB_URL:-https://github.com}
  api_url: ${GITHUB_API_URL:-https://api.github.com}
  subject_prefix: "github:"

tokens:
  audience: ${JWT_AUDIENCE:-platform-api}
  algorithm: RS256
  access_ttl: 15m
  refresh_ttl: 7d
  refresh_grace: ${REFRESH_GRACE:-30s}
  default_roles: [user]
  default_permissions: ${DEFAULT_PERMISSIONS:-project:create,project:deploy}
  claim_aliases: {username: github_username}

keys:
  rotate_every: 365d

cookies:
  access: access_token
  refresh: refresh_token
  csrf: csrf_token
  same_site: strict

login:
  methods: ${LOGIN_METHODS:-github}
  pin_network: ${PIN_NETWORK:-false}
  reauthenticate: true # an access token alone cannot change how a user signs in
passwords:
  refuse_guessable: true
