// Package transfer moves users in from another system's files, and out again.
//
// An import reads its files once, into a stage: scratch space in the database that
// locks nothing. Only when every row is known to be good does one transaction copy
// the new users over. So memory is constant, a fault changes nothing, and a
// running server waits for the copy alone.
package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/people/org"
	"github.com/signet/signet/internal/issuer/people/password"
	"github.com/signet/signet/internal/issuer/signin/factor"
	"github.com/signet/signet/internal/issuer/signin/passkey"
)

const pageSize = 1000

// The refusals of an import.
var (
	ErrFaults    = fault.New(fault.Invalid, "invalid_file", "the file has faults, so nothing was imported")
	ErrOptions   = fault.New(fault.Invalid, "invalid_file", "the options cannot be used")
	ErrOvertaken = fault.New(fault.Conflict, "import_overtaken",
		"one of the file's users was added by someone else meanwhile, so nothing was imported; run the import again")
)

// Verdict says how a row stands to the other rows and to the stored users.
type Verdict int

// The verdicts. A row gets the first that applies.
const (
	RepeatedID    Verdict = iota + 1 // an earlier row has the subject
	RepeatedEmail                    // an earlier row has the address
	IDTaken                          // the subject's user has another address and another date of creation
	StillActive                      // as Present, but only the file says disabled or deleted
	Present                          // a user has the subject or, if the row gave none, the address
	Removed                          // no user has the subject, and it is refused for good
	EmailTaken                       // a user with another subject has the address
	ClientID                         // an OAuth client has the subject as its id
	LinkTaken                        // an earlier row or a user has one of its accounts at login providers
	New
)

// Finding is a staged row and its verdict.
type Finding struct {
	Verdict           Verdict
	Line, EarlierLine int
	ID, Email         string
	Deleted, Disabled bool
	LostEmail         bool // an SSO row, whose address another row or user has
	Revoked           bool // the subject has a revocation
}

// Store opens stages, and reads what an export needs besides the users.
type Store interface {
	// Stage runs f once, with an empty stage and in a transaction. That holds no
	// other writer up before Apply.
	Stage(ctx context.Context, f func(context.Context, Stage) error) error
	// Belongings returns those of the users whose ids are above after and up to last, oldest first.
	Belongings(ctx context.Context, after, last string, with Extras) (Belongings, error)
}

// Stage holds the rows of one import.
type Stage interface {
	Add(ctx context.Context, rows []Row) error
	// Judge gives each row its verdict, and passes them on in the file's order.
	Judge(ctx context.Context, each func(Finding)) error
	// Apply adds the users of the New rows, or returns ErrOvertaken. It revokes for
	// good the subjects of those that are disabled or deleted. An organisation that it
	// must add for them has only its id.
	Apply(ctx context.Context) error
}

// Service imports and exports the users of Accounts.
type Service struct {
	Store    Store
	Accounts *account.Service
	Factors  *factor.Service
	Passkeys *passkey.Service
	Orgs     *org.Service
}

// File is one file of an export. If it is an [io.ReaderAt], a date such as 01/02/2024
// is read in the order that its other dates show.
type File struct {
	Name string
	io.Reader
}

// Options adjust an import.
type Options struct {
	DryRun   bool                        // check everything and change nothing
	Progress func(step string, rows int) // if set, is told of each step, and of the first two often

	Map       map[string]string  // a file's headings, and the columns to read them as
	Ignore    []string           // headings
	Providers map[string]string  // the URLs of login providers, by a file's names for them
	Firebase  *password.Firebase // the project's parameters, for its hashes
	Rejects   io.Writer          // if set, takes the rows that have a fault of their own, and the rest are imported
}

func (o Options) progress(step string, rows int) {
	if o.Progress != nil {
		o.Progress(step, rows)
	}
}

// The steps of an import.
const (
	Joining   = "Joining the files"
	Reading   = "Reading"
	Comparing = "Looking for duplicates"
	Writing   = "Writing"
)

// Import adds all of an export's new users or none, and never changes a user who is
// there. With ErrFaults, the report lists them.
func (s *Service) Import(ctx context.Context, o Options, files ...File) (Report, error) {
	var report Report
	err := s.Store.Stage(ctx, func(ctx context.Context, stage Stage) error {
		l := &loader{Options: o, files: files, now: s.Accounts.Now().UTC().Truncate(time.Microsecond), report: &report}
		l.add = func(rows []Row) error { return stage.Add(ctx, s.sealed(rows)) }
		if err := l.load(); err != nil {
			return err
		}
		o.progress(Comparing, report.Rows)
		var returning []string // deleted here so recently that their tokens are still refused
		err := stage.Judge(ctx, func(f Finding) {
			if report.count(f); f.Verdict == New && f.Revoked && !f.Disabled && !f.Deleted {
				returning = append(returning, f.ID)
			}
		})
		switch {
		case err != nil:
			return err
		case report.FaultCount > 0:
			return ErrFaults
		case o.DryRun:
			return nil
		}
		o.progress(Writing, report.Rows)
		if err := stage.Apply(ctx); err != nil {
			return err
		}
		return s.finish(ctx, returning, l.orgs, report)
	})
	return report, err
}

func (s *Service) sealed(rows []Row) []Row {
	for i := range rows {
		if row := &rows[i]; row.Secret != nil {
			row.TOTP = s.Factors.Imported(row.ID, row.Secret)
		}
	}
	return rows
}

func (r *Report) count(f Finding) {
	switch f.Verdict {
	case RepeatedID:
		r.fault(f.Line, fmt.Sprintf("%s has the same subject; remove one of them", r.Place(f.EarlierLine)))
	case RepeatedEmail:
		r.fault(f.Line, fmt.Sprintf("%s also has the address %s; remove one of them", r.Place(f.EarlierLine), f.Email))
	case IDTaken:
		r.fault(f.Line, fmt.Sprintf("the subject %q belongs to a user here with another address; remove the row, or empty its subject to have one made", f.ID))
	case ClientID:
		r.fault(f.Line, fmt.Sprintf("the subject %q is the id of an OAuth client here; remove the row, or that client", f.ID))
	case EmailTaken:
		r.fault(f.Line, fmt.Sprintf("%s belongs to a user here with another subject; remove the row, or delete that user", f.Email))
	case LinkTaken:
		r.fault(f.Line, fmt.Sprintf("one of its %s belongs to an earlier row or to a user here; remove it from this row, or unlink it there", colLinks))
	case StillActive:
		r.note(noteStillIn, f.Line)
		r.Present++
	case Present:
		r.Present++
	case Removed:
		if r.Deleted++; !f.Deleted {
			r.note(noteRemoved, f.Line)
		}
	case New:
		if f.Deleted {
			r.Deleted++
			return
		}
		if r.Added++; f.Disabled {
			r.Disabled++
		}
		if f.LostEmail {
			r.note(noteShared, f.Line)
		}
	}
}

// finish does for all the rows what adding, disabling and deleting do for one.
func (s *Service) finish(ctx context.Context, returning []string, orgs map[string]org.Org, r Report) error {
	for _, id := range slices.Sorted(maps.Keys(orgs)) {
		if err := s.describe(ctx, orgs[id]); err != nil {
			return err
		}
	}
	for _, id := range returning {
		if err := s.Accounts.Readmit(ctx, id); err != nil {
			return err
		}
	}
	return s.Accounts.Audit.Record(ctx, audit.Event{Type: "user.imported", Detail: map[string]string{
		"added": strconv.Itoa(r.Added), "disabled": strconv.Itoa(r.Disabled),
		"present": strconv.Itoa(r.Present), "deleted": strconv.Itoa(r.Deleted), "set_aside": strconv.Itoa(r.Rejected),
	}})
}

// describe fills in an organisation that the import has added, and leaves any other alone.
func (s *Service) describe(ctx context.Context, o org.Org) error {
	switch stored, err := s.Orgs.Get(ctx, o.ID); {
	case errors.Is(err, org.ErrNotFound): // none of its members was new
		return nil
	case err != nil || !stored.CreatedAt.IsZero():
		return err
	}
	if err := s.Orgs.Store.UpdateOrg(ctx, org.Org{ID: o.ID, Domains: account.Union(o.Domains), CreatedAt: o.CreatedAt}); err != nil || !o.Disabled {
		return err
	}
	_, err := s.Orgs.Disable(ctx, o.ID)
	return err
}
