package password

import (
	"strings"
	"testing"
)

func TestAScryptHashThatIsDamagedOrTooCostlyIsRefused(t *testing.T) {
	for hash, cause := range map[string]string{
		"scrypt$1000$salt$8$1" + scryptKey:                            "damaged",
		"scrypt$1024$salt$8$1$AAAA":                                   "damaged",
		"scrypt$1048576$salt$8$1" + scryptKey:                         "stall",
		"scrypt$16384$salt$8$100" + scryptKey:                         "stall",
		"$fbscrypt$v=1,n=25,r=8,p=1,ss=Bw==,sk=" + signerKey + fbTail: "stall",
		"$fbscrypt$v=1,n=14,r=8,p=1,ss=Bw==,sk=AAAA" + fbTail:         "does not fit the signer key",
	} {
		if _, err := Import(hash, ""); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%.30s: got %v, want %q", hash, err, cause)
		}
	}
}

func TestFirebasesParametersAreReadFromItsConsoleOrItsAPI(t *testing.T) {
	for _, text := range []string{
		"hash_config {\r\n  algorithm: SCRYPT,\r\n  base64_signer_key: " + signerKey + ",\r\n  base64_salt_separator: Bw==,\r\n  rounds: 8,\r\n  mem_cost: 14,\r\n}",
		`{"algorithm":"SCRYPT","signerKey":"` + signerKey + `","saltSeparator":"Bw==","rounds":8,"memoryCost":14}`,
	} {
		if got, err := ParseFirebase(text); err != nil || *got != (Firebase{signerKey, "Bw==", "8", "14"}) {
			t.Errorf("got %v, %v", got, err)
		}
		if _, err := ParseFirebase(strings.Replace(text, "rounds", "", 1)); err == nil || strings.Contains(err.Error(), signerKey) {
			t.Errorf("without rounds: got %v", err)
		}
	}
}
