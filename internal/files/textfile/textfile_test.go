package textfile

import (
	"bytes"
	"compress/gzip"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/qtail/qtail"
)

func zipped(t *testing.T, data []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := w.Write(data)
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return out.Bytes()
}

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	const text = "gap: 5µs\nname: 𝛼\n"
	for name, e := range map[string]encoding.Encoding{
		"UTF-8":            unicode.UTF8,
		"UTF-8, marked":    unicode.UTF8BOM,
		"UTF-16LE":         unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":         unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16LE, marked": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE, marked": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-32LE, marked": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE, marked": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for _, ending := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
			data, err := e.NewEncoder().Bytes([]byte(strings.ReplaceAll(text, "\n", ending)))
			require.NoError(t, err)
			for _, data := range [][]byte{data, zipped(t, data)} {
				got, err := ReadAll(iotest.OneByteReader(bytes.NewReader(data)), 100)
				require.NoError(t, err, name)
				require.Equal(t, text, string(got), name)
			}
		}
	}
}

func TestShortAndDoublyMarkedText(t *testing.T) {
	for in, want := range map[string]string{"": "", "1": "1", "\ufeff": "", "\ufeff\ufeff1\r\n": "1\r\n", "\xb5s": "\xb5s"} {
		r, err := Decode(strings.NewReader(in))
		require.NoError(t, err)
		got, err := io.ReadAll(r)
		require.NoError(t, err)
		require.Equal(t, want, string(got))
	}
}

func TestRefusals(t *testing.T) {
	long := zipped(t, bytes.Repeat([]byte("0123456789"), 1000))
	_, err := ReadAll(bytes.NewReader(long), 9999)
	require.ErrorIs(t, err, qtail.ErrTooLarge)
	_, err = ReadAll(bytes.NewReader(long), 10000)
	require.NoError(t, err)

	for want, data := range map[string][]byte{
		"damaged gzip":        long[:len(long)-5],
		"damaged":             long[:4],
		"spreadsheet":         []byte("PK\x03\x04...."),
		"inside a compressed": zipped(t, long),
	} {
		_, err := ReadAll(bytes.NewReader(data), 1<<20)
		require.ErrorIs(t, err, qtail.ErrInvalid)
		require.ErrorContains(t, err, want)
	}
}

func TestCompressedForms(t *testing.T) {
	var member bytes.Buffer
	w := gzip.NewWriter(&member)
	_, _ = w.Write([]byte("ab"))
	require.NoError(t, w.Close())
	encoder, err := zstd.NewWriter(nil)
	require.NoError(t, err)
	frame := string(encoder.EncodeAll([]byte("ab"), nil))
	zeros := strings.Repeat("\x00", 5000)
	for _, data := range []string{member.String() + member.String() + zeros, member.String() + zeros + member.String(), frame + frame} {
		text, err := ReadAll(strings.NewReader(data), 100)
		require.NoError(t, err)
		require.Equal(t, "abab", string(text))
	}
	for _, data := range []string{member.String()[:member.Len()-3], frame[:len(frame)-3], member.String() + zeros + "not a gzip header"} {
		_, err := ReadAll(strings.NewReader(data), 100)
		require.ErrorIs(t, err, qtail.ErrInvalid)
	}
}

func TestName(t *testing.T) {
	for name, want := range map[string]string{"東京 1.csv": "東京 1.csv", "a\x1b[2J": `"a\x1b[2J"`, "a\x9b": `"a\x9b"`, "a\u202e": `"a\u202e"`} {
		require.Equal(t, want, Name(name))
	}
}
