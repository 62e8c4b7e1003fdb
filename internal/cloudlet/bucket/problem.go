package bucket

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/minio/minio-go/v7"

	"github.com/parterre-kv/parterre/internal/api"
)

// action is something asked of the bucket, and the rights that it needs.
type action struct{ verb, rights string }

var (
	reading  = action{"read from", "s3:GetObject, and s3:ListBucket to be told that a block is missing"}
	writing  = action{"write to", "s3:PutObject"}
	deleting = action{"delete from", "s3:DeleteObject"}
	listing  = action{"list", "s3:ListBucket"}
)

// fromS3 returns the error document of a reply. For a reply with none, such as a
// proxy's, the library makes up a code from the status alone.
func fromS3(err error) (_ minio.ErrorResponse, genuine bool) {
	reply, _ := errors.AsType[minio.ErrorResponse](err)
	return reply, reply.XMLName.Local != ""
}

func isNoSuchKey(err error) bool {
	reply, genuine := fromS3(err)
	return genuine && reply.Code == minio.NoSuchKey
}

// explain returns the problem that stands for an error of the library, or nil.
// No fault of the bucket's is the user's, so each is unavailable or overloaded.
func (t *Tier) explain(ctx context.Context, a action, err error) error {
	if err == nil {
		return nil
	}
	if errors.Is(ctx.Err(), context.Canceled) {
		return ctx.Err()
	}
	code, cause := api.Unavailable, t.secrets.Replace(err.Error())
	reply, genuine := fromS3(err)
	switch failure, unanswered := errors.AsType[*url.Error](err); {
	case ctx.Err() != nil:
		cause = "it did not answer in time"
	case unanswered:
		cause = t.secrets.Replace(failure.Err.Error())
	case genuine:
		cause = fmt.Sprintf("%s (%s)", cmp.Or(advise(reply, a), t.secrets.Replace(reply.Message), "it refuses"), reply.Code)
	case reply.StatusCode != 0:
		cause = fmt.Sprintf("the endpoint answers %d %s, and not as S3 would", reply.StatusCode, http.StatusText(reply.StatusCode))
	}
	if strings.HasPrefix(reply.Code, "SlowDown") || reply.StatusCode == http.StatusTooManyRequests {
		code = api.Overloaded
	}
	return api.Problemf(code, "cannot %s %s: %.300s", a.verb, t.place, strings.Join(strings.Fields(cause), " "))
}

// advise says what is wrong in the operator's terms, if it knows.
func advise(reply minio.ErrorResponse, a action) string {
	switch reply.Code {
	case "NoSuchBucket":
		return "there is no such bucket; create it first"
	case "AccessDenied":
		return "the credentials need " + a.rights
	case "InvalidAccessKeyId":
		return "the access key is not known there"
	case "SignatureDoesNotMatch":
		return "the secret key is wrong"
	case "ExpiredToken", "InvalidToken", "TokenRefreshRequired":
		return "the session token is no longer good; restart the server with a new one"
	case "RequestTimeTooSkewed":
		return "this server's clock is too far from the bucket's"
	case "PermanentRedirect", "TemporaryRedirect", "AuthorizationHeaderMalformed", "InvalidRegion", "IllegalLocationConstraintException":
		if reply.Region != "" {
			return "it is in the region " + reply.Region + "; give that as --s3-region"
		}
	case "BadDigest":
		return "the bytes changed on their way"
	case "InvalidObjectState":
		return "the block has been archived, and must be restored"
	case "SlowDown":
		return "it asks for fewer requests"
	}
	return ""
}

// hider takes the credentials out of a text, as a bucket's message may repeat them.
func hider(cfg Config) *strings.Replacer {
	var pairs []string
	for _, secret := range []string{cfg.SessionToken, cfg.SecretKey, cfg.AccessKey} {
		if secret != "" {
			pairs = append(pairs, secret, "[hidden]")
		}
	}
	return strings.NewReplacer(pairs...)
}
