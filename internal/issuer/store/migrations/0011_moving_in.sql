-- Refused requests for a delegation that are beyond the audit log's limits, until they are recorded as a count.
CREATE TABLE signet_refusals (
    issuer   TEXT   NOT NULL,
    subject  TEXT   NOT NULL,
    refused  BIGINT NOT NULL,
    first_at BIGINT NOT NULL,
    last_at  BIGINT NOT NULL,
    PRIMARY KEY (issuer, subject)
);

-- Where each user has signed in from. The id is a hash of the user, the device and its network.
CREATE TABLE signet_devices (
    id         TEXT   PRIMARY KEY,
    user_id    TEXT   NOT NULL REFERENCES signet_users ON DELETE CASCADE,
    expires_at BIGINT NOT NULL
);
CREATE INDEX signet_devices_user ON signet_devices (user_id);
CREATE INDEX signet_devices_expiry ON signet_devices (expires_at);

-- The user's handle on the authenticator, for a passkey that another installation made.
ALTER TABLE signet_passkeys ADD COLUMN handle BYTEA;
