package trace

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/qtail/qtail/internal/units"
)

// captureFormat returns "pcap" or "pcapng" if the data starts like one, or "".
func captureFormat(data *bufio.Reader) string {
	head, _ := data.Peek(12) // an error is met again by whoever reads on
	switch string(head[:min(4, len(head))]) {
	case "\xd4\xc3\xb2\xa1", "\xa1\xb2\xc3\xd4", "\x4d\x3c\xb2\xa1", "\xa1\xb2\x3c\x4d":
		return "pcap"
	case "\n\r\r\n":
		if order := string(head[min(8, len(head)):]); order == "\x4d\x3c\x2b\x1a" || order == "\x1a\x2b\x3c\x4d" {
			return "pcapng"
		}
	}
	return ""
}

// A packetSource returns the time, the length and the interface of the next packet.
type packetSource func() (gopacket.CaptureInfo, error)

func openCapture(r io.Reader, format string) (packetSource, error) {
	if format == "pcap" {
		reader, err := pcapgo.NewReader(r)
		return func() (gopacket.CaptureInfo, error) {
			_, info, err := reader.ZeroCopyReadPacketData()
			if errors.Is(err, io.EOF) && info.Length > 0 { // a header with nothing after it
				err = io.ErrUnexpectedEOF
			}
			return info, err
		}, err
	}
	reader, err := pcapgo.NewNgReader(r, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	return func() (gopacket.CaptureInfo, error) {
		_, info, err := reader.ZeroCopyReadPacketData()
		if err != nil {
			return info, err
		}
		if info.Timestamp.IsZero() {
			return info, errors.New("the packet has no time")
		}
		device, err := reader.Interface(info.InterfaceIndex)
		if err == nil && device.TimestampResolution.Binary() {
			info.Timestamp, err = mendBinaryTime(info.Timestamp, int(device.TimestampResolution.Exponent()))
		}
		return info, err
	}, err
}

// mendBinaryTime corrects a time from a clock that ticks 2^exponent times a second,
// whose tick gopacket rounds down to whole nanoseconds.
func mendBinaryTime(t time.Time, exponent int) (time.Time, error) {
	tick := math.Ldexp(1e9, -exponent)
	if tick < 1 {
		return t, fmt.Errorf("a clock of 2^-%d s is not supported; convert the file with editcap -F nsecpcap", exponent)
	}
	return time.Unix(t.Unix(), int64(math.Round(float64(t.Nanosecond())/math.Floor(tick)*tick))), nil
}

// checkCaptureOptions refuses the options that mean nothing for a capture.
func checkCaptureOptions(s settings) error {
	for _, option := range []struct {
		flag  string
		wrong bool
	}{
		{"--gaps or --counts", s.Kind != 0 && s.Kind != Timestamps},
		{"--column", s.Column != ""},
		{"--duration-column", s.DurationColumn != ""},
		{"--decimal", s.DecimalMark != 0},
		{"--date-order", s.DateOrder != 0},
		{"--time-unit other than s", s.unit != 0 && s.unit != 1},
		{"--size-unit other than B", s.SizeUnit != "" && s.sizeUnit != units.Quantity{Value: 8, Dimension: units.Size}},
		{"--size-column other than length", !slices.Contains([]string{"", "length", "len", "size", "bytes"}, plainName(s.SizeColumn))},
		{"--where other than interface=N", slices.ContainsFunc(s.conditions, func(c condition) bool { return c.key != "interface" })},
	} {
		if option.wrong {
			return invalidf("this is a packet capture, which has its own times and sizes and takes no %s", option.flag)
		}
	}
	return nil
}

// readCapture reads the time of each packet, and its length on the wire.
func readCapture(ctx context.Context, r io.Reader, format string, s settings) (*Trace, error) {
	if err := checkCaptureOptions(s); err != nil {
		return nil, err
	}
	next, err := openCapture(r, format)
	if err != nil {
		return nil, invalidf("cannot read the header of the %s capture: %v", format, err)
	}
	t := &Trace{Seconds: true, SizeUnit: Bytes, origin: "a " + format + " capture", sizeOrigin: "sizes on the wire"}
	var times, sizes column
	var first time.Time
	kept := map[int]bool{} // by interface
	for packet := 1; ; packet++ {
		info, err := next()
		if err == nil && info.Length == 0 && info.Timestamp.Unix() == 0 { // zeros where the writer stopped
			err = io.ErrUnexpectedEOF
		}
		if err != nil {
			if err := t.endCapture(err, packet, s); err != nil {
				return nil, err
			}
			break
		}
		keep, seen := kept[info.InterfaceIndex]
		if !seen {
			keep = !slices.ContainsFunc(s.conditions, func(c condition) bool { return !c.holds([]byte(strconv.Itoa(info.InterfaceIndex))) })
			kept[info.InterfaceIndex] = keep
		}
		switch {
		case !keep:
			continue
		case times.length == 0:
			first = info.Timestamp
		case times.length == s.maxArrivals:
			return nil, tooLargef("the capture has more than %d packets; use a part of it", s.maxArrivals)
		}
		times.add(float64(info.Timestamp.Sub(first)) / 1e9)
		sizes.add(float64(info.Length))
	}
	if len(kept) > 1 && len(s.conditions) == 0 {
		t.warnf("the packets of %d interfaces were merged; keep one with --where interface=0", len(kept))
	}
	if times.length < 2 {
		return nil, invalidf("a trace needs at least two packets, and this capture has %d", times.length)
	}
	t.Times, t.Sizes = times.take(), sizes.take()
	// A card with several queues hands over packets slightly out of order.
	if !slices.IsSorted(t.Times) {
		t.warnf("some packets were out of order, and were sorted")
		t.sort(ctx)
	}
	return t, t.settleClock(ctx, s)
}

// endCapture deals with the error that ended the packets.
func (t *Trace) endCapture(err error, packet int, s settings) error {
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		t.warnf("the capture is cut off in packet %d; the %d before it were read", packet, packet-1)
	case errors.Is(err, io.EOF):
	case s.SkipBadRows:
		t.warnf("left out packet %d and all after it: %v", packet, err)
	default:
		return invalidf("packet %d: %v; give --skip-bad-rows to read the packets before it", packet, err)
	}
	return nil
}
