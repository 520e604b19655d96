package cli

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"iter"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/spf13/cobra"
)

const pageSize = 1000

// printf writes a line of the result.
func (a *app) printf(format string, args ...any) error {
	_, err := fmt.Fprintf(a.stdout, format+"\n", args...)
	return err
}

// notef writes a line for the person at the terminal.
func (a *app) notef(format string, args ...any) { fmt.Fprintf(a.stderr, format+"\n", args...) }

func (a *app) printJSON(v any) error {
	encoder := json.NewEncoder(a.stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(v)
}

// A table prints items as columns or, with --json, as an array.
type table[T any] struct {
	header string // the columns' names, apart by spaces
	row    func(T) []string
	json   bool
}

// flag gives cmd the table's --json.
func (t *table[T]) flag(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().BoolVar(&t.json, "json", false, "print JSON")
	return cmd
}

func (t *table[T]) print(a *app, items iter.Seq2[T, error]) error {
	if t.json {
		return printArray(a, items)
	}
	out := tabwriter.NewWriter(a.stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(out, strings.ReplaceAll(t.header, " ", "\t"))
	rows := 0
	for item, err := range items {
		if err != nil {
			return err
		}
		cells := t.row(item)
		for i, cell := range cells {
			cells[i] = printable(cmp.Or(cell, "-"))
		}
		fmt.Fprintln(out, strings.Join(cells, "\t"))
		if rows++; rows%pageSize == 0 { // so that memory stays flat
			if err := out.Flush(); err != nil {
				return err
			}
		}
	}
	return out.Flush()
}

func printArray[T any](a *app, items iter.Seq2[T, error]) error {
	out, separator := bufio.NewWriter(a.stdout), ""
	fmt.Fprint(out, "[")
	for item, err := range items {
		if err != nil {
			return err
		}
		encoded, err := json.Marshal(item)
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%s\n  %s", separator, encoded)
		separator = ","
	}
	if separator != "" {
		fmt.Fprintln(out)
	}
	fmt.Fprintln(out, "]")
	return out.Flush()
}

// pages yields the items of one page after another. Next is given the last item
// so far, at first a zero one, and returns at most pageSize more.
func pages[T any](next func(last T) ([]T, error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var last T
		for {
			page, err := next(last)
			if err != nil {
				yield(last, err)
				return
			}
			for _, last = range page {
				if !yield(last, nil) {
					return
				}
			}
			if len(page) != pageSize {
				return
			}
		}
	}
}

// printable keeps stored text from steering the terminal or breaking a row.
func printable(s string) string {
	if strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		return strconv.QuoteToGraphic(s)
	}
	return s
}

func timestamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

func status(disabled bool) string {
	if disabled {
		return "disabled"
	}
	return "active"
}

// each yields items that are all at hand.
func each[T any](items []T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for _, item := range items {
			if !yield(item, nil) {
				return
			}
		}
	}
}

func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
