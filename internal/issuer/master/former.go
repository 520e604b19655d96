package master

import (
	"encoding/json"
	"fmt"
)

const formerLabel = "former keys"

// Former is what stays of a master key that was replaced: the few derived keys without
// which something stored could no longer be checked. Nothing new is made with them.
type Former struct {
	LastRecord int64  `json:"last_record"` // of the audit log, under Audit
	Audit      []byte `json:"audit"`
	Refresh    []byte `json:"refresh,omitempty"`
	Recovery   []byte `json:"recovery,omitempty"`
}

// SealFormer returns the list as it is stored.
func (k *Key) SealFormer(former []Former) []byte {
	plain, _ := json.Marshal(former) // numbers and bytes always encode
	return k.Seal(formerLabel, plain)
}

// OpenFormer undoes [Key.SealFormer]. With nothing stored, the list is empty.
func (k *Key) OpenFormer(sealed []byte) (former []Former, err error) {
	if sealed == nil {
		return nil, nil
	}
	plain, err := k.Open(formerLabel, sealed)
	if err == nil {
		err = json.Unmarshal(plain, &former)
	}
	if err != nil {
		return nil, fmt.Errorf("the record of former master keys: %w", err)
	}
	return former, nil
}
