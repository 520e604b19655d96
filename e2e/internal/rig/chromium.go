package rig

import (
	"context"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/target"
	"github.com/chromedp/chromedp"

	"github.com/signet/signet/internal/testkit/testenv"
)

// Tab is a tab of a real browser. Its methods fail the test on any error.
type Tab struct {
	// Context is for chromedp's own functions.
	Context context.Context

	t testing.TB
}

// Chromium starts a headless browser with an empty profile, and returns its
// first tab. To it, localhost and 127.0.0.1 are different sites, and no other
// host exists.
func Chromium(t testing.TB) *Tab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Need(t, "chromium")), chromedp.DisableGPU, chromedp.WindowSize(1100, 800),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE *.localhost, EXCLUDE 127.0.0.1"),
	)
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox) // as root it does not start otherwise
	}
	ctx, cancel := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(cancel)
	return (&Tab{Context: ctx, t: t}).NewTab()
}

// NewTab opens another tab, with the same cookies.
func (tab *Tab) NewTab() *Tab {
	tab.t.Helper()
	ctx, cancel := chromedp.NewContext(tab.Context)
	tab.t.Cleanup(cancel)
	check(tab.t, chromedp.Do(ctx)) // the first run's context is the tab's life, so it has no time-out
	return &Tab{Context: ctx, t: tab.t}
}

// Popup does something in the tab, and returns the window that it opens.
func (tab *Tab) Popup(script string) *Tab {
	tab.t.Helper()
	opened := chromedp.WaitNewTarget(tab.Context, func(*target.Info) bool { return true })
	tab.Eval(script)
	select {
	case id := <-opened:
		ctx, cancel := chromedp.NewContext(tab.Context, chromedp.WithTargetID(id))
		tab.t.Cleanup(cancel)
		check(tab.t, chromedp.Do(ctx))
		return &Tab{Context: ctx, t: tab.t}
	case <-time.After(Patience):
		tab.t.Fatal("no window opened")
		return nil
	}
}

// Run runs one of chromedp's actions in the tab.
func Run[T any](tab *Tab, action chromedp.Action[T]) T {
	tab.t.Helper()
	result, err := try(tab, action)
	check(tab.t, err)
	return result
}

func try[T any](tab *Tab, action chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(tab.Context, Patience)
	defer cancel()
	return chromedp.Run(ctx, action)
}

// Open loads a page, as if its address were typed.
func (tab *Tab) Open(url string) *Tab {
	tab.t.Helper()
	Run(tab, chromedp.Navigate(url))
	return tab
}

// DropCookies deletes the cookies with those names that the open page has, as their expiry would.
func (tab *Tab) DropCookies(names ...string) *Tab {
	tab.t.Helper()
	for _, name := range names {
		_, err := chromedp.Call(tab.Context, network.DeleteCookies, network.DeleteCookiesParams{Name: name, URL: tab.URL()})
		check(tab.t, err)
	}
	return tab
}

// Fill types into the fields that name and value pairs give.
func (tab *Tab) Fill(fields ...string) *Tab {
	tab.t.Helper()
	for i := 0; i+1 < len(fields); i += 2 {
		tab.Eval(fmt.Sprintf("{ const field = document.querySelector('[name=%q]'); field.focus(); field.select() }", fields[i]))
		Run(tab, chromedp.KeyEvent(fields[i+1]))
	}
	return tab
}

// Click clicks the first element that a CSS selector finds. It does not wait for
// what follows: [Tab.Want] does.
func (tab *Tab) Click(selector string) *Tab {
	tab.t.Helper()
	tab.Eval(fmt.Sprintf("document.querySelector(%q).click()", selector))
	return tab
}

// Login fills in and sends the login page that the tab shows or is about to.
func (tab *Tab) Login(email string) *Tab {
	tab.t.Helper()
	return tab.Want("Sign in").Fill("email", email, "password", Password).Click("form[action$='/auth/login'] button")
}

// Want waits until the tab has loaded a page that shows each text.
func (tab *Tab) Want(texts ...string) *Tab {
	tab.t.Helper()
	const shown = `document.readyState === "complete" ? location.href + "\n" + document.body.innerText : ""`
	for end := time.Now().Add(Patience); ; time.Sleep(25 * time.Millisecond) {
		page, err := try(tab, chromedp.Evaluate[string](shown)) // it fails between two pages
		_, text, ok := strings.Cut(page, "\n")
		for _, want := range texts {
			ok = ok && strings.Contains(text, want)
		}
		if ok {
			return tab
		}
		if time.Now().After(end) {
			tab.t.Fatalf("want a page with %q, got %q (%v)", texts, page, err)
		}
	}
}

// Eval runs JavaScript in the page, waits for it if it is a promise, and returns
// its value as text.
func (tab *Tab) Eval(script string) string {
	tab.t.Helper()
	return Run(tab, chromedp.Evaluate[string](fmt.Sprintf("Promise.resolve(%s).then(String)", asExpression(script)), chromedp.EvalAwaitPromise))
}

// asExpression lets a script be a block, whose value is undefined.
func asExpression(script string) string {
	if strings.HasPrefix(script, "{") {
		return "(async () => " + script + ")()"
	}
	return script
}

// URL returns the address that the tab shows.
func (tab *Tab) URL() string {
	tab.t.Helper()
	return tab.Eval("location.href")
}
