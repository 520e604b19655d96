package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/signet/signet/internal/base/textfile"
	"github.com/signet/signet/internal/issuer"
	"github.com/signet/signet/internal/issuer/people/password"
	"github.com/signet/signet/internal/issuer/transfer"
)

const progressEvery = 2 * time.Second

func transfers(i *issuer.Issuer) *transfer.Service {
	return &transfer.Service{Store: i.Store, Accounts: i.Accounts, Factors: i.Factors, Passkeys: i.Passkeys, Orgs: i.Orgs}
}

// importer is the state of `users import`: its flags.
type importer struct {
	*app
	transfer.Options
	firebaseFile, rejectsFile string
}

func (a *app) importUsersCommand() *cobra.Command {
	m := &importer{app: a, Options: transfer.Options{Map: map[string]string{}, Providers: map[string]string{}}}
	cmd := a.admin("import FILE...", "Add the users of another system's export, with their password hashes", m.run)
	cmd.Long = cmd.Short + ".\n\nAll of the new users are added or none, and a user who is already here is left\nalone, so it is safe to run again. Several files of one export are joined.\nFILE may be - for standard input."
	flags := cmd.Flags()
	flags.BoolVar(&m.DryRun, "dry-run", false, "show how each column is read and what would happen, but change nothing")
	flags.Func("map", "read a column as one of Signet's: `HEADING=COLUMN`; repeat for more", pairInto(m.Map))
	flags.StringArrayVar(&m.Ignore, "ignore", nil, "leave the column with this `HEADING` out; repeat for more")
	flags.Func("provider", "say which login provider the file means: `NAME=ISSUER_URL`; repeat for more", pairInto(m.Providers))
	flags.StringVar(&m.firebaseFile, "firebase-hash", "", "a `FILE` with the Firebase project's password hash parameters")
	flags.StringVar(&m.rejectsFile, "rejects", "", "set the faulty rows aside in this new `FILE`, and import the others")
	return cmd
}

func pairInto(pairs map[string]string) func(string) error {
	return func(pair string) error {
		name, value, _ := strings.Cut(pair, "=")
		if name == "" || value == "" {
			return errors.New("write two names with = between them")
		}
		pairs[name] = value
		return nil
	}
}

func (m *importer) run(ctx context.Context, i *issuer.Issuer, args []string) error {
	var files []transfer.File
	for _, name := range args {
		file := m.stdin
		if name != "-" {
			var err error
			if file, err = os.Open(name); err != nil {
				return err
			}
			defer file.Close()
		}
		files = append(files, transfer.File{Name: name, Reader: file})
	}
	if err := m.prepare(i); err != nil {
		return err
	}
	report, err := m.withRejects(func() (transfer.Report, error) { return transfers(i).Import(ctx, m.Options, files...) })
	if m.DryRun {
		m.printColumns(report)
	}
	switch {
	case errors.Is(err, transfer.ErrFaults):
		return m.printFaults(report)
	case errors.Is(err, context.Canceled):
		return errors.New("interrupted, so nothing was imported")
	case err != nil:
		return err
	}
	return m.printReport(report)
}

func (m *importer) prepare(i *issuer.Issuer) error {
	m.Progress = m.progress()
	m.Providers["github"] = cmp.Or(m.Providers["github"], i.Config.GitHub.URL)
	for _, p := range i.Config.OIDC {
		m.Providers[p.Name] = cmp.Or(m.Providers[p.Name], p.Issuer)
	}
	if m.firebaseFile == "" {
		return nil
	}
	data, err := m.read(m.firebaseFile)
	if err == nil {
		m.Firebase, err = password.ParseFirebase(string(textfile.Decode(data)))
	}
	if err != nil {
		return fmt.Errorf("--firebase-hash: %w", err)
	}
	return nil
}

// withRejects leaves a file of rows that were set aside only if there are some, and the others are in.
func (m *importer) withRejects(run func() (transfer.Report, error)) (transfer.Report, error) {
	if m.rejectsFile != "" && m.DryRun {
		m.Rejects = io.Discard
	}
	if m.rejectsFile == "" || m.DryRun {
		return run()
	}
	file, err := os.OpenFile(m.rejectsFile, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return transfer.Report{}, fmt.Errorf("--rejects needs a new file: %w", err)
	}
	m.Rejects = file
	report, err := run()
	if closeErr := file.Close(); err == nil && report.Rejected > 0 {
		return report, closeErr
	}
	return report, errors.Join(err, os.Remove(m.rejectsFile))
}

// progress says nothing of a short import.
func (m *importer) progress() func(step string, rows int) {
	last, long := time.Now(), false
	return func(step string, rows int) {
		if time.Since(last) >= progressEvery || long && step != transfer.Reading && step != transfer.Joining {
			m.notef("%s: %s", step, plural(rows, "row"))
			last, long = time.Now(), true
		}
	}
}

func (m *importer) printColumns(r transfer.Report) {
	for _, c := range r.Columns {
		if c.ReadAs != "" {
			m.notef("Column %s is read as %s", printable(c.Heading), c.ReadAs)
		}
	}
}

func (m *importer) printFaults(r transfer.Report) error {
	for _, f := range r.Faults {
		if f.Line == 0 {
			m.notef("%s", printable(f.Cause))
		} else {
			m.notef("%s: %s", r.Place(f.Line), printable(f.Cause))
		}
	}
	if more := r.FaultCount - len(r.Faults); more > 0 {
		m.notef("and %d more", more)
	}
	if r.Separable == r.FaultCount && r.Separable < r.Rows {
		m.notef("To set these rows aside and import the others, give --rejects FILE.")
	}
	return fmt.Errorf("the file has %s, so nothing was imported", plural(r.FaultCount, "fault"))
}

func (m *importer) printReport(r transfer.Report) error {
	var unread []string
	for _, c := range r.Columns {
		if c.ReadAs == "" && len(unread) < 64 {
			unread = append(unread, c.Heading)
		}
	}
	if unread != nil {
		m.notef("Columns not read: %s", printable(strings.Join(unread, ", ")))
	}
	for _, n := range r.Notes {
		where := r.Place(n.Lines[0])
		for _, line := range n.Lines[1:] {
			where += ", " + strings.TrimPrefix(r.Place(line), "line ")
		}
		if more := n.Count - len(n.Lines); more > 0 {
			where += fmt.Sprintf(" and %d more", more)
		}
		m.notef("%s: note: %s", where, printable(n.Text))
	}
	verb, aside := "Imported", ""
	if m.DryRun {
		verb = "Dry run: would import"
	}
	if r.Rejected > 0 {
		aside = fmt.Sprintf("; %d set aside in %s", r.Rejected, m.rejectsFile)
	}
	return m.printf("%s %s (%d disabled); %d already here; %d deleted%s.", verb, plural(r.Added, "user"), r.Disabled, r.Present, r.Deleted, aside)
}
