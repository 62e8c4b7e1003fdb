package raftgroup

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"unicode"
)

// The handshake that opens every connection to a Port, inside TLS if it has that:
//
//	dialler   magic │ version │ target id │ service
//	listener  magic │ refusal
//
// Each text is a length byte and that many bytes. An empty target is whoever
// listens, and an empty refusal means yes. The magic, the version's place and
// the answer never change, so any two releases can tell each other why not.
const (
	portMagic   = "\x89PTR"
	portVersion = 1
	portMaxText = math.MaxUint8
)

var errNotAPort = errors.New("the other end is not a Parterre peer port")

// portRefusal is a reason for closing a connection that the dialler is told.
type portRefusal string

func (r portRefusal) Error() string { return "refused: " + string(r) }

type portHello struct{ target, service string }

// exchange is the dialler's half of the handshake.
func (h portHello) exchange(conn io.ReadWriter) error {
	hello := append([]byte(portMagic), portVersion)
	hello = appendPortText(appendPortText(hello, h.target), h.service)
	if _, err := conn.Write(hello); err != nil {
		return err
	}
	if err := readPortMagic(conn); err != nil {
		return fmt.Errorf("handshake: %w", err)
	}
	refusal, err := readPortText(conn)
	if err != nil {
		return fmt.Errorf("handshake: %w", err)
	}
	if refusal != "" {
		return portRefusal(strings.Map(portPrintable, refusal))
	}
	return nil
}

// readPortHello reads no byte past the hello: what follows is the service's.
func readPortHello(r io.Reader) (hello portHello, err error) {
	if err := readPortMagic(r); err != nil {
		return hello, err
	}
	var version [1]byte
	if _, err := io.ReadFull(r, version[:]); err != nil {
		return hello, err
	}
	if version[0] != portVersion {
		return hello, portRefusal(fmt.Sprintf("this server speaks peer protocol %d, not %d", portVersion, version[0]))
	}
	if hello.target, err = readPortText(r); err != nil {
		return hello, err
	}
	hello.service, err = readPortText(r)
	return hello, err
}

// refusePortHello tells the dialler why not, if it speaks the protocol at all.
func refusePortHello(conn io.ReadWriter, why error) {
	refusal, ok := errors.AsType[portRefusal](why)
	if ok && writePortAnswer(conn, string(refusal)) == nil {
		// Closing with input unread resets the connection, which can discard
		// the answer. Let the dialler hang up first.
		_, _ = io.CopyN(io.Discard, conn, 4<<10)
	}
}

func writePortAnswer(w io.Writer, refusal string) error {
	_, err := w.Write(appendPortText([]byte(portMagic), refusal))
	return err
}

func readPortMagic(r io.Reader) error {
	var magic [len(portMagic)]byte
	if _, err := io.ReadFull(r, magic[:]); err != nil {
		return err
	}
	if string(magic[:]) != portMagic {
		return errNotAPort
	}
	return nil
}

func appendPortText(b []byte, text string) []byte {
	text = text[:min(len(text), portMaxText)]
	return append(append(b, byte(len(text))), text...)
}

func readPortText(r io.Reader) (string, error) {
	var size [1]byte
	if _, err := io.ReadFull(r, size[:]); err != nil {
		return "", err
	}
	text := make([]byte, size[0])
	_, err := io.ReadFull(r, text)
	return string(text), err
}

// portPrintable keeps another machine's text from steering a terminal.
func portPrintable(r rune) rune {
	if unicode.IsPrint(r) {
		return r
	}
	return unicode.ReplacementChar
}

func checkPortName(what, name string) error {
	if name == "" || len(name) > portMaxText {
		return fmt.Errorf("a %s takes 1 to %d bytes, not %d", what, portMaxText, len(name))
	}
	return nil
}
