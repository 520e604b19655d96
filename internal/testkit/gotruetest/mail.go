package gotruetest

import (
	"bytes"
	"html"
	"io"
	"mime/quotedprintable"
	"net"
	"net/textproto"
	"net/url"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

var href = regexp.MustCompile(`href="([^"]+)"`)

// Invite has an administrator invite a new user to site, and returns their subject and the mailed link.
func (s *Server) Invite(email, site string) (subject, link string) {
	s.t.Helper()
	admin, err := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.MapClaims{"role": "service_role"}).SignedString([]byte(s.Secret))
	s.check(err)
	link = s.MailedLink(func() {
		subject = s.Post("/invite?redirect_to="+url.QueryEscape(site), admin, map[string]any{"email": email}).Text("id")
	})
	return subject, link
}

// MailedLink runs send and returns the link in the mail that it causes.
func (s *Server) MailedLink(send func()) string {
	s.t.Helper()
	var links chan string
	if s.standIn != nil {
		links = s.standIn.mailed
	} else {
		listener, err := new(net.ListenConfig).Listen(s.t.Context(), "tcp", "127.0.0.1:"+os.Getenv("GOTRUE_SMTP_PORT"))
		s.check(err)
		defer listener.Close()
		links = make(chan string, 1)
		go receive(listener, links)
	}
	send()
	select {
	case link := <-links:
		return link
	case <-time.After(5 * time.Second):
		s.t.Fatal("no mail with a link arrived; a real server must send to 127.0.0.1 at GOTRUE_SMTP_PORT")
		return ""
	}
}

// receive speaks just enough SMTP to take one mail. If it fails, none arrives.
func receive(listener net.Listener, links chan<- string) {
	conn, err := listener.Accept()
	if err != nil {
		return
	}
	smtp := textproto.NewConn(conn)
	defer smtp.Close()
	for reply := "220 ready"; smtp.PrintfLine("%s", reply) == nil; {
		line, err := smtp.ReadLine()
		switch reply = "250 ok"; {
		case err != nil:
			return
		case strings.HasPrefix(line, "QUIT"):
			reply = "221 bye"
		case strings.HasPrefix(line, "DATA"):
			_ = smtp.PrintfLine("354 go on")
			mail, _ := smtp.ReadDotBytes()
			_, body, _ := bytes.Cut(mail, []byte("\n\n"))
			body, _ = io.ReadAll(quotedprintable.NewReader(bytes.NewReader(body)))
			if found := href.FindSubmatch(body); found != nil {
				links <- html.UnescapeString(string(found[1]))
			}
		}
	}
}
