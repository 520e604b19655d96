// Repeats prints the seconds that Verify takes for a token that it has seen, drawn at
// random from those on standard input. Its arguments are the URLs of their issuer and its
// feed. It uses only what the library's first release had, so that it builds with that too.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"os"
	"strings"
	"time"

	"github.com/signet/signet"
)

const draws = 100_000

func main() {
	input, err := io.ReadAll(os.Stdin)
	check(err)
	ctx, tokens, issuer := context.Background(), strings.Fields(string(input)), os.Args[1]
	v, err := signet.NewVerifier(ctx, signet.Config{Issuers: []signet.Issuer{{
		URL: issuer, Audience: "shop",
		Revocations: signet.Revocations{URL: os.Args[2], Token: signet.StaticSecret("unread")},
	}}})
	check(err)
	draw := func() time.Duration {
		began := time.Now()
		for range draws {
			_, err := v.Verify(ctx, tokens[rand.N(len(tokens))]) //nolint:gosec // Any token will do.
			check(err)
		}
		return time.Since(began)
	}
	draw() // in which each is seen
	fmt.Println(draw().Seconds() / draws)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
