package password

import (
	"strings"
	"testing"
)

// These hashes were made by libargon2, libxcrypt, Django and Python's hashlib. Firebase's is
// the example in the README of its scrypt.
const (
	argon2Tail = "$c2l4dGVlbiBieXRlIHNhbA$npTY0ZJl9PyHw/IJbSLvY+2c5xV0j8C/7uq85DH01uI"
	bcryptTail = "$PVfB535jN/jYCNIlbXotdeHOC5hWSvvV79gafTzupByaxO2HfAHGW"
	pbkdf2Tail = "$q8Zk3vTn0aLw$KklKlxO1ayCs8s3JydxejNDfApdhxAWsOu4JJZYWH1s="
	saltedSum  = "3930d0c06352b7b2701404270b92d8b67ca6c08d31349d5523e4d101a5f9af10"
	salt       = "5e1f0c9a"
	signerKey  = "jxspr8Ki0RYycVU8zykbdLGjFQ3McFUH0uiiTvC8pVMXAn210wjLNmdZJzxUECKbm0QsEmYUSDzZvpjeJ9WmXA=="
	fbTail     = "$42xEC+ixf3L2lw==$lSrfV15cpx95/sZS2W9c9Kp6i/LVgQNDNC/qzrCnh1SAyZvqmZqAjTdn3aoItz+VHjoZilo78198JAdRuid5lQ=="
	scryptKey  = "$u7hXVW3H2V13e5X6rE24C6CQyhmsMgw02BmXjDDNHTPQyRNuPOocjN/1QHwMLzPiUXEzf4w2ihejr3lmlkWidA=="
	decomposed = "cafe\u0301 d’hiver"
)

var foreign = map[string]struct{ hash, salt, typed string }{
	"argon2id":              {"$argon2id$v=19$m=64,t=1,p=2" + argon2Tail, "argon2", phrase},
	"argon2id, sorted":      {"$argon2id$v=19$m=64,p=2,t=1" + argon2Tail, "", phrase},
	"argon2id from Django":  {"argon2$argon2id$v=19$m=64,t=1,p=2" + argon2Tail, "", phrase},
	"argon2id as typed":     {"$argon2id$v=19$m=8,t=1,p=1$c2l4dGVlbiBieXRlIHNhbA$xtSqGqNZ/I2Su9oOxILiAC81qm2Mi3+FJeo7tdlXMLw", "", decomposed},
	"argon2i":               {"$argon2i$v=19$m=32,t=2,p=1$c2l4dGVlbiBieXRlIHNhbA$1V0uRLwg9tZcg2U179NIyQ", "", phrase},
	"bcrypt 2a":             {"$2a$04" + bcryptTail, "", phrase},
	"bcrypt 2y":             {"$2y$04" + bcryptTail, "", phrase},
	"bcrypt from Django":    {"bcrypt$$2b$04" + bcryptTail, "", phrase},
	"bcrypt as typed":       {"$2b$04$aJ8RBtdYbV/26ZA3cyEd7Oa9XcTatZ60K4kVl3t8wJZeiSOW0Tx.y", "", decomposed},
	"bcrypt of 100 bytes":   {"$2b$04$DAEazssvcZJLQQSpi.xndedI1HjoseiddEnPKrn.JyFaXhZKywGh6", "", strings.Repeat("0123456789", 10)},
	"PBKDF2-SHA256":         {"pbkdf2_sha256$1000" + pbkdf2Tail, "", phrase},
	"PBKDF2-SHA1":           {"pbkdf2_sha1$1000$q8Zk3vTn0aLw$fo0Q0iHF/XEn+OKSJXjd++/bDHI=", "", phrase},
	"PBKDF2-SHA1, base64":   {"$pbkdf2-sha1$i=1000$c2l4dGVlbiBieXRlIHNhbA==$+vQy0OKq6Ci25kSEKCZjhfZz+6+EGXzQczWodGoSRZp1DauOe+wtMB3klyC1vBygyEVQbCgSBhIa0CqaU4UK8A==", "", phrase},
	"PBKDF2-SHA256, base64": {"$pbkdf2-sha256$i=1000$c2l4dGVlbiBieXRlIHNhbA==$YLxwtZTyajzXVfC/M84LAbZcd133GcmpwHnZkrWBmAo0VMuK+l4MHKAoZknIKycanAF7JWZD5xXHpuNoDAb8Cg==", "", phrase},
	"PBKDF2-SHA512, base64": {"$pbkdf2-sha512$i=1000$c2l4dGVlbiBieXRlIHNhbA==$Yap+zHg43MoT6Aovnx0eLwd0TXFYg0nTMon6xsLiI5UfcQFWyGnOyld7BLRRM3dgQN1DX79ugzzjp6FrKmgAag==", "", phrase},
	"bcrypt of SHA-256":     {"bcrypt_sha256$$2b$04$b7NZM7ErWRX8tOXLjm1MEubaiGopjf1E7m92pvuH.Utnn700LqB8y", "", phrase},
	"scrypt from Django":    {"scrypt$1024$q8Zk3vTn0aLw$8$1" + scryptKey, "", phrase},
	"scrypt from Firebase":  {"$fbscrypt$v=1,n=14,r=8,p=1,ss=Bw==,sk=" + signerKey + fbTail, "", "user1password"},
	"SHA-256":               {saltedSum, salt, phrase},
	"SHA-256 in upper case": {strings.ToUpper(saltedSum), salt, phrase},
	"SHA-256, odd salt":     {"3d2494e9a9d869ba3912b4e94dd23fc7f2de23a02db3a3a8dab0c7bbcee2b78e", "9f$3a c1", phrase},
}

func TestAnImportedHashVerifiesAndIsUpgradedOnce(t *testing.T) {
	h := NewCheapHasher()
	for name, tc := range foreign {
		t.Run(name, func(t *testing.T) {
			stored, err := Import(tc.hash, tc.salt)
			if err != nil {
				t.Fatal(err)
			}
			for _, wrong := range []string{"x" + tc.typed, tc.typed + "\x00", ""} {
				if ok, upgraded := mustVerify(t, h, stored, wrong); ok || upgraded != "" {
					t.Errorf("%q: got %v, %q", wrong, ok, upgraded)
				}
			}
			ok, upgraded := mustVerify(t, h, stored, tc.typed)
			if !ok || !strings.HasPrefix(upgraded, "$argon2id$") {
				t.Fatalf("got %v, %q; want a match and an upgrade", ok, upgraded)
			}
			for _, typed := range []string{tc.typed, canonical(tc.typed)} {
				if ok, again := mustVerify(t, h, upgraded, typed); !ok || again != "" {
					t.Errorf("after the upgrade, %+q: got %v, %q", typed, ok, again)
				}
			}
			if ok, _ := mustVerify(t, h, upgraded, tc.typed[:len(tc.typed)-1]+"x"); ok {
				t.Error("after the upgrade, the last byte does not count")
			}
		})
	}
}

func TestAUserWithNoPasswordImportsWithNone(t *testing.T) {
	for _, hash := range []string{"", " ", "!", "!" + strings.Repeat("aZ", 20)} {
		if stored, err := Import(hash, ""); stored != "" || err != nil {
			t.Errorf("Import(%q) = %q, %v", hash, stored, err)
		}
	}
}

func TestAnUnusableHashIsRefusedAtImportAndFailsAtLogin(t *testing.T) {
	h := NewCheapHasher()
	for hash, cause := range map[string]string{
		phrase:       "is not argon2id",
		"!" + phrase: "is not argon2id",
		saltedSum:    "no salt",
		"$argon2id$v=19$m=131073,t=1,p=1" + argon2Tail:        "128 MiB",
		"$argon2id$v=19$m=65536,t=21,p=1" + argon2Tail:        "limit of 20",
		"$argon2id$v=19$m=8,t=4294967295,p=1" + argon2Tail:    "limit of 256",
		"$argon2id$v=19$m=4096,t=1,p=256" + argon2Tail:        "lanes",
		"$argon2id$v=19$m=64,t=0,p=2" + argon2Tail:            "damaged",
		"$argon2id$v=19$m=64,t=1,p=0" + argon2Tail:            "damaged",
		"$argon2id$v=19$m=64,t=1,p=2$c2l4dGVlbiBieXRlIHNhbA$": "damaged",
		"$argon2d$v=19$m=64,t=1,p=2" + argon2Tail:             "only argon2id",
		"$argon2i$v=16$m=64,t=1,p=2" + argon2Tail:             "version 19",
		"$2b$15" + bcryptTail:                                 "limit of 14",
		"$2b$04" + bcryptTail[:40]:                            "cut short",
		"pbkdf2_sha256$5000001" + pbkdf2Tail:                  "stall",
		"pbkdf2_sha256$1000$salt$":                            "damaged",
		`{"key_id":"k","alg":"aes-gcm-hkdf","data":"AA=="}`:   "encrypted",
		"$6$salt$AAAAAAAAAAAAAAAA":                            "is not argon2id",
	} {
		_, err := Import(hash, "")
		if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), hash) {
			t.Errorf("Import(%q): %v; want %q and not the hash", hash, err, cause)
		}
		if ok, upgraded := mustVerify(t, h, hash, phrase); ok || upgraded != "" {
			t.Errorf("Verify(%q) = %v, %q", hash, ok, upgraded)
		}
	}
}

func FuzzImport(f *testing.F) {
	for _, tc := range foreign {
		f.Add(tc.hash, tc.salt)
	}
	h := NewCheapHasher()
	f.Fuzz(func(t *testing.T, hash, salt string) {
		stored, err := Import(hash, salt)
		if err != nil {
			return
		}
		if again, err := Import(Export(stored)); again != stored {
			t.Fatalf("%q came back from an export as %q, %v", stored, again, err)
		}
		if ok, _ := mustVerify(t, h, stored, "nobody's password"); ok {
			t.Fatalf("%q matches another password", stored)
		}
	})
}
