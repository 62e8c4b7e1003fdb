package main

import "testing"

func TestSizes(t *testing.T) {
	for text, want := range map[string]int64{
		"300": 300, "500MB": 500e6, " 1.5 gib ": 3 << 29, "2G": 2 << 30, "1e3": 1000,
		"": 0, "0": 0, "-1MB": 0, "MB": 0, "1,5GB": 0, "5 miles": 0, "NaN": 0, "1e30": 0,
	} {
		if got, err := parseSize(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("parseSize(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
	for size, want := range map[int64]string{0: "0 B", 999: "999 B", 3893: "3.89 kB", 999_600: "1 MB", 200e6: "200 MB", 1 << 40: "1.1 TB"} {
		if got := showSize(size); got != want {
			t.Errorf("showSize(%d) = %s, want %s", size, got, want)
		}
	}
}
