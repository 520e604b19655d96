package transfer

import (
	"slices"
	"strings"
	"unicode"
)

// A column is one thing that a file can say about a user.
type column int

const (
	colIgnored column = iota
	colSub
	colID
	colObjectID // with colAltID, how Auth0's file of hashes names a user
	colAltID
	colEmail
	colVerified
	colConfirmedAt
	colVerifiedList
	colHash
	colPassword
	colSalt
	colHasher
	colFullName
	colName
	colFirstName
	colLastName
	colLocation
	colPhoto
	colPicture
	colMetadata
	colRoles
	colRole
	colAppMetadata
	colStaff
	colSuperuser
	colPermissions
	colClaims
	colStripe
	colLinks
	colGitHub
	colTOTP
	colHadFactor
	colPasskeys
	colOrgs
	colDisabled
	colBlocked
	colLocked
	colActive
	colStatus
	colDisabledAt
	colBannedUntil
	colDeletedAt
	colAnonymous
	colCreatedAt
	colExternal
	colPhone
	colSSO
	columnCount
)

// names lists the headings of each column. Messages and exports use the first.
var names = [columnCount][]string{
	colIgnored:      {""},
	colSub:          {"sub"},
	colID:           {"id", "user_id", "localId"},
	colObjectID:     {"_id.$oid"},
	colAltID:        {"alt_id"},
	colEmail:        {"email", "email_address", "primary_email_address", "primary_email", "user.email"},
	colVerified:     {"email_verified"},
	colConfirmedAt:  {"email_confirmed_at"},
	colVerifiedList: {"verified_email_addresses"},
	colHash:         {"password_hash", "hash", "encrypted_password", "password_digest"},
	colPassword:     {"password"},
	colSalt:         {"salt", "password_salt"},
	colHasher:       {"password_hasher"},
	colFullName:     {"full_name"},
	colName:         {"name", "display_name"},
	colFirstName:    {"first_name", "given_name"},
	colLastName:     {"last_name", "family_name"},
	colLocation:     {"location"},
	colPhoto:        {"profile_photo_url", "avatar_url"},
	colPicture:      {"picture", "photo_url", "image_url"},
	colMetadata:     {"raw_user_meta_data", "user_metadata"},
	colRoles:        {"roles"},
	colRole:         {"role"},
	colAppMetadata:  {"app_metadata", "raw_app_meta_data", "public_metadata"},
	colStaff:        {"is_staff"},
	colSuperuser:    {"is_superuser"},
	colPermissions:  {"permissions"},
	colClaims:       {"claims"},
	colStripe:       {"stripe_customer_id"},
	colLinks:        {"linked_accounts", "identities", "federatedIdentities", "providerUserInfo", "external_accounts"},
	colGitHub:       {"github_id"},
	colTOTP:         {"totp_secret"},
	colHadFactor:    {"mfa_enabled", "two_factor_enabled", "multifactor", "MFAOptions", "mfaInfo", "cognito:mfa_enabled"},
	colPasskeys:     {"signet_passkeys"},
	colOrgs:         {"signet_orgs"},
	colDisabled:     {"disabled"},
	colBlocked:      {"blocked", "banned"},
	colLocked:       {"locked"},
	colActive:       {"is_active", "active", "enabled"},
	colStatus:       {"status", "user_status"},
	colDisabledAt:   {"disabled_at"},
	colBannedUntil:  {"banned_until"},
	colDeletedAt:    {"deleted_at"},
	colAnonymous:    {"is_anonymous"},
	colCreatedAt:    {"created_at", "date_joined", "createdTimestamp", "UserCreateDate"},
	colExternal:     {"foreign_subject"},
	colPhone:        {"phone", "phone_number", "primary_phone_number"},
	colSSO:          {"is_sso_user"},
}

func (c column) String() string { return names[c][0] }

// nests reports whether the column may hold a JSON array or object.
func (c column) nests() bool {
	return slices.Contains([]column{
		colMetadata, colAppMetadata, colRoles, colRole, colPermissions, colClaims, colLinks, colVerifiedList, colHadFactor, colPasskeys, colOrgs,
	}, c)
}

var byHeading = func() map[string]column {
	m := map[string]column{}
	for c, headings := range names {
		for _, heading := range headings {
			m[fold(heading)] = column(c)
		}
	}
	return m
}()

// fold makes "E-Mail" equal to "email", and "fullName" to "Full name".
func fold(heading string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}
