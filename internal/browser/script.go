package browser

import (
	_ "embed"
	"strconv"
	"strings"

	"github.com/signet/signet/internal/browser/page"
)

var (
	//go:embed session.js
	sessionJS string
	//go:embed arrive.js
	arriveJS string
)

// script is session.js, told the name of the CSRF cookie and where to refresh.
func script(csrfCookie, refreshAt string) page.Asset {
	body := strings.NewReplacer(`"signet_csrf"`, strconv.Quote(csrfCookie), strconv.Quote(refreshPath), strconv.Quote(refreshAt)).Replace(sessionJS)
	return page.NewAsset("/auth/session.js", page.JavaScript, []byte(body))
}

// arrivalScript is arrive.js, told the name of the CSRF cookie.
func arrivalScript(csrfCookie string) page.Asset {
	return page.NewAsset("/auth/assets/arrive.js", page.JavaScript, []byte(strings.Replace(arriveJS, `"signet_csrf"`, strconv.Quote(csrfCookie), 1)))
}
