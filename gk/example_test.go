package gk_test

import (
	"fmt"
	"log"
	"time"

	"github.com/parterre-kv/parterre/gk"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	s, err := gk.New[int](0.001)
	check(err)
	for i := range 100_000 {
		check(s.Insert(i * 7919 % 100_000)) // 0 to 99,999, shuffled
	}
	median, _ := s.Quantile(0.5)
	fmt.Printf("the median is about %.0f thousand\n", float64(median)/1000)
	fmt.Printf("%.0f%% are below 90,000\n", 100*float64(s.Rank(90_000))/float64(s.Count()))
	// Output:
	// the median is about 50 thousand
	// 90% are below 90,000
}

func ExampleNewFunc() {
	arrivals, err := gk.NewFunc(0.01, time.Time.Compare)
	check(err)
	noon := time.Date(2030, 6, 1, 12, 0, 0, 0, time.UTC)
	check(arrivals.InsertWeighted(noon, 20))
	check(arrivals.InsertWeighted(noon.Add(time.Hour), 300)) // a full train
	check(arrivals.InsertWeighted(noon.Add(2*time.Hour), 45))
	median, _ := arrivals.Quantile(0.5)
	fmt.Println(median.Format(time.Kitchen))
	// Output: 1:00PM
}

// Each server sends its own summary, and one merges them.
func ExampleSummary_Merge() {
	all, err := gk.New[string](0.01)
	check(err)
	for _, seen := range [][]string{{"ash", "yew", "elm"}, {"oak", "box"}} {
		local, err := gk.New[string](0.01)
		check(err)
		for _, name := range seen {
			check(local.Insert(name))
		}
		message, err := local.MarshalBinary()
		check(err)

		received, err := gk.New[string](0.01)
		check(err)
		check(received.UnmarshalBinary(message))
		check(all.Merge(received))
	}
	fmt.Println(all.Quantile(0.5))
	// Output: elm true
}

func ExampleWindow() {
	last1000, err := gk.NewWindow[int](0.01, 1000)
	check(err)
	for i := 1; i <= 5000; i++ {
		check(last1000.Insert(i))
	}
	fmt.Println(last1000.Summary().Quantile(0))
	// Output: 4001 true
}

// With a block for each second, a slow request is forgotten after three.
func ExampleBlocks() {
	latencies, err := gk.NewBlocks[time.Duration](0.01, 3)
	check(err)
	for _, ms := range []time.Duration{900, 12, 15, 11} {
		check(latencies.Insert(ms * time.Millisecond))
		worst, _ := latencies.Summary().Quantile(1)
		fmt.Println(worst)
		latencies.CloseBlock() // a second has passed
	}
	// Output:
	// 900ms
	// 900ms
	// 900ms
	// 15ms
}
