package bench

import (
	"flag"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"
)

var (
	tablePath = flag.String("table", "", "write the table to this `file`")
	quick     = flag.Bool("quick", false, "use tiny sizes, only to see that each row runs")

	rows   []string
	missed int
)

func TestMain(m *testing.M) {
	status := m.Run()
	if len(rows) > 0 && *tablePath != "" {
		const head = "| Work | Signet | Baseline | Ratio | Target | Holds |\n|---|--:|---|--:|---|---|\n"
		check(os.WriteFile(*tablePath, []byte(machine()+"\n\n"+head+strings.Join(rows, "\n")+"\n"), 0o600))
	}
	if missed > 0 && !*quick {
		fmt.Printf("%d rows miss their targets\n", missed)
		status = 1
	}
	os.Exit(status)
}

// A figure is a value in a unit. The zero figure is a blank.
type figure struct {
	value float64
	unit  string
}

func micros(seconds float64) figure  { return figure{seconds * 1e6, " µs"} }
func millis(seconds float64) figure  { return figure{seconds * 1e3, " ms"} }
func perSecond(rate float64) figure  { return figure{rate, "/s"} }
func megabytes(bytes float64) figure { return figure{bytes / 1e6, " MB"} }

// String keeps three significant digits.
func (f figure) String() string {
	rounded := must(strconv.ParseFloat(fmt.Sprintf("%.3g", f.value), 64))
	if rounded >= 1000 {
		return commas(int(math.Round(rounded))) + f.unit
	}
	return strconv.FormatFloat(rounded, 'f', -1, 64) + f.unit
}

func commas(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", commas(n/1000), n%1000)
}

// A target judges Signet's figure, or its ratio to the baseline's.
type target struct {
	text  string
	holds func(got, ratio float64) bool
}

var noTarget target

func ratioAtLeast(least float64) target {
	return target{fmt.Sprintf("ratio ≥ %g", least), func(_, ratio float64) bool { return ratio >= least }}
}

func ratioAtMost(most float64) target {
	return target{fmt.Sprintf("ratio ≤ %g", most), func(_, ratio float64) bool { return ratio <= most }}
}

// timesFaster is for a figure that is a time.
func timesFaster(times float64) target {
	return target{fmt.Sprintf("%g times as fast", times), func(_, ratio float64) bool { return ratio*times <= 1 }}
}

var faster = target{"faster", func(_, ratio float64) bool { return ratio < 1 }}

func atMost(most figure) target {
	return target{"≤ " + most.String(), func(got, _ float64) bool { return got <= most.value }}
}

// aim marks a target that goes beyond what Signet promises, and whose miss fails no run.
func aim(t target) target { return target{"aim: " + t.text, t.holds} }

// report adds a row. Its ratio is always Signet's figure over the baseline's.
func report(work string, got figure, baseline string, base figure, want target) {
	ratio, ratioText, verdict := got.value/base.value, "", ""
	if baseline != "" {
		baseline, ratioText = baseline+": "+base.String(), figure{value: ratio}.String()
	}
	if want.holds != nil {
		if verdict = "yes"; !want.holds(got.value, ratio) {
			verdict = "**no**"
			if !strings.HasPrefix(want.text, "aim") {
				missed++
			}
		}
	}
	rows = append(rows, fmt.Sprintf("| %s | %v | %s | %s | %s | %s |", work, got, baseline, ratioText, want.text, verdict))
}
