package wire

import (
	"bytes"
	"crypto/ed25519"
	"encoding/binary"
	"net"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

func identity(seed byte) (DeviceID, ed25519.PrivateKey) {
	key := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{seed}, ed25519.SeedSize))
	return DeviceOf(key.Public().(ed25519.PublicKey)), key
}

func TestASignatureHoldsForOneDeviceMessageAndStream(t *testing.T) {
	ana, anasKey := identity(1)
	other, _ := identity(2)
	sent := &Request{Put: &Put{
		ID: "id", Size: 1 << 40, Keys: []string{"a"}, Position: &Point{Lat: 1.5},
		Attrs: api.Attrs{{Name: "at", Value: record.TimeValue(time.Unix(7, 9))}},
	}}
	var frame bytes.Buffer
	if err := sendSigned(&frame, nil, anasKey, scope([]byte("nonce"), 3), sent); err != nil {
		t.Fatal(err)
	}
	read := func(frame []byte, nonce string, stream uint32, signer DeviceID) (*Request, error) {
		return receiveSigned(bytes.NewReader(frame), scope([]byte(nonce), stream), func(*Request) DeviceID { return signer })
	}
	if got, err := read(frame.Bytes(), "nonce", 3, ana); err != nil || !reflect.DeepEqual(got, sent) {
		t.Fatalf("got %+v, %v", got, err)
	}
	for name, attempt := range map[string]func() (*Request, error){
		"another connection": func() (*Request, error) { return read(frame.Bytes(), "other", 3, ana) },
		"another stream":     func() (*Request, error) { return read(frame.Bytes(), "nonce", 5, ana) },
		"another device":     func() (*Request, error) { return read(frame.Bytes(), "nonce", 3, other) },
		"another message": func() (*Request, error) {
			return read(bytes.Replace(frame.Bytes(), []byte("\xa1a"), []byte("\xa1b"), 1), "nonce", 3, ana)
		},
	} {
		if _, err := attempt(); err == nil || !strings.Contains(err.Error(), "signature") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestATicketProvesOneGrantForATime(t *testing.T) {
	_, edge := identity(1)
	_, impostor := identity(2)
	public, until := edge.Public().(ed25519.PublicKey), time.Unix(1000, 0)
	grant := Grant{"class", "device", "object"}
	ticket := grant.Ticket(edge, until)
	if err := grant.Check(public, ticket, until); err != nil {
		t.Fatal(err)
	}
	for name, err := range map[string]error{
		"late":              grant.Check(public, ticket, until.Add(time.Second)),
		"extended":          grant.Check(public, append(binary.BigEndian.AppendUint64(nil, 2000), ticket[8:]...), until),
		"forged":            grant.Check(public, grant.Ticket(impostor, until), until),
		"empty":             grant.Check(public, nil, until),
		"no key":            grant.Check(nil, ticket, until),
		"another namespace": Grant{"staff", "device", "object"}.Check(public, ticket, until),
		"another device":    Grant{"class", "other", "object"}.Check(public, ticket, until),
		"another object":    Grant{"class", "device", "other"}.Check(public, ticket, until),
	} {
		if err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestNamesAreChecked(t *testing.T) {
	device, _ := identity(1)
	keyOf := func(d DeviceID) error { _, err := d.Key(); return err }
	hex := strings.Repeat("a", 31)
	for i, err := range []error{ObjectID(hex + "09" + hex).Check(), keyOf(device), api.CheckNamespace("di-2_a"), CheckKey("FCT/análise 2/..")} {
		if err != nil {
			t.Errorf("good name %d: %v", i, err)
		}
	}
	for i, err := range []error{
		ObjectID(hex + "/." + hex).Check(), ObjectID(hex + "AA" + hex).Check(), ObjectID(hex).Check(),
		keyOf(device + "\n"), keyOf(device[:51] + "7"), keyOf(""),
		api.CheckNamespace(""), api.CheckNamespace("a/b"), api.CheckNamespace("a:b"), api.CheckNamespace("aBc"), api.CheckNamespace(strings.Repeat("a", 65)),
		CheckKey(""), CheckKey("a//b"), CheckKey("a/"), CheckKey("a\x1b"), CheckKey("\xff"), CheckKey(strings.Repeat("a", MaxKey+1)),
	} {
		if err == nil {
			t.Errorf("bad name %d passed", i)
		}
	}
}

func TestAMessageOverTheLimitIsRefusedUnread(t *testing.T) {
	if _, err := Receive[Reply](bytes.NewReader([]byte{0xff, 0xff, 0xff, 0xff}), nil, MaxReply); err == nil || !strings.Contains(err.Error(), "4096 KiB") {
		t.Errorf("got %v", err)
	}
}

func FuzzRequest(f *testing.F) {
	device, key := identity(1)
	var frame bytes.Buffer
	_ = sendSigned(&frame, nil, key, nil, &Request{Follow: &Follow{Until: time.Unix(9, 0), Place: &Place{Token: "t"}}})
	f.Add(frame.Bytes())
	f.Add([]byte{0, 0, 0, 1, 0x80})
	f.Fuzz(func(t *testing.T, data []byte) {
		_, err := receiveSigned(bytes.NewReader(data), nil, func(*Request) DeviceID { return device })
		if signed := bytes.HasPrefix(data, frame.Bytes()); signed != (err == nil) {
			t.Errorf("signed: %v, error: %v", signed, err)
		}
	})
}

// Version 1 had other tickets, and no Fetch.
func TestAnEarlierProtocolIsRefusedByItsVersion(t *testing.T) {
	edge := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if ws, err := websocket.Accept(w, r, nil); err == nil {
			conn := socketOf(ws)
			defer conn.Close()
			_ = Send(conn, nil, &Challenge{Version: 1})
		}
	}))
	defer edge.Close()
	device, key := identity(1)
	_, err := Dial(t.Context(), edge.Listener.Addr().String(), nil, key, nil, func(net.Addr) (Hello, error) { return Hello{Device: device}, nil })
	if err == nil || !strings.Contains(err.Error(), "speaks version 1") {
		t.Errorf("got %v", err)
	}
}
