package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/signet/signet/internal/base/textfile"
)

// namedArgs wants one argument for each word after the name in a command's Use.
// After "..." more may follow. It repeats none, as one may be a token.
func namedArgs(cmd *cobra.Command, args []string) error {
	switch names := strings.Fields(cmd.Use)[1:]; {
	case len(args) < len(names):
		return fmt.Errorf("%s is missing", strings.TrimSuffix(names[len(args)], "..."))
	case len(args) > len(names) && !strings.HasSuffix(cmd.Use, "..."):
		return fmt.Errorf("too many arguments; the call is: %s %s", cmd.Parent().CommandPath(), cmd.Use)
	}
	return nil
}

// read returns the text of a small file, or of standard input for "-".
func (a *app) read(name string) ([]byte, error) {
	if name == "-" {
		return textfile.ReadOpen(a.stdin, 1)
	}
	return textfile.Read(name, 1)
}

// readPassword takes one line from standard input, unseen if that is a terminal.
func (a *app) readPassword() (string, error) {
	if fd := int(a.stdin.Fd()); term.IsTerminal(fd) {
		fmt.Fprint(a.stderr, "Password: ")
		defer fmt.Fprintln(a.stderr)
		typed, err := term.ReadPassword(fd)
		return string(typed), err
	}
	data, err := a.read("-")
	return strings.TrimRight(string(textfile.Decode(data)), "\r\n"), err
}
