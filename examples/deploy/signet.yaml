# /etc/signet/signet.yaml, for signet.service behind a TLS proxy on the same host.
env: production
public_url: https://auth.example.com
listen: 127.0.0.1:9000
trusted_proxies: [127.0.0.1]
metrics: {listen: 127.0.0.1:9464}
data_dir: /var/lib/signet

login:
  reauthenticate: true # an access token alone cannot change how a user signs in
passwords:
  refuse_guessable: true
