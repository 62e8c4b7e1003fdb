// Quiz holds a class quiz among devices. Start a server, then a professor, and
// any number of students, each with a folder of its own:
//
//	go run ./examples/quiz -device ana -teach examples/quiz/networks.json
//	go run ./examples/quiz -device rui
//
// What the two do with Basil is in internal/quiz.
package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"time"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/internal/quiz"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	context.AfterFunc(ctx, stop)
	if err := run(ctx, os.Args[1:], os.Stdin, os.Stdout); err != nil && ctx.Err() == nil {
		fmt.Fprintln(os.Stderr, "quiz:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, in io.Reader, out io.Writer) error {
	flags := flag.NewFlagSet("quiz", flag.ExitOnError)
	addr := flags.String("addr", "127.0.0.1:7470", "a server's `address`")
	dir := flags.String("device", "quiz-device", "this device's `folder`")
	name := flags.String("name", "quiz", "the quiz's `key`")
	file := flags.String("teach", "", "be the professor, with the quiz in this `file`")
	length := flags.Duration("for", 12*time.Minute, "how long to take answers, or to wait for the quiz")
	_ = flags.Parse(args) // exits on a mistake

	device, err := basil.Open(ctx, basil.Config{Dir: *dir, Namespace: "class", Addrs: []string{*addr}, Token: os.Getenv("PARTERRE_TOKEN")})
	if err != nil {
		return err
	}
	defer device.Close()
	if *file != "" {
		return teach(ctx, device, *name, *file, time.Now().Add(*length), out)
	}
	return quiz.Sit(ctx, device, *name, time.Now().Add(*length), func(sheet quiz.Sheet, q quiz.Question) (choice int, err error) {
		fmt.Fprintf(out, "%q %q\n", q.Text, sheet.Instructions)
		for i, text := range q.Choices {
			fmt.Fprintf(out, "  %d  %q\n", i+1, text)
		}
		if _, err := fmt.Fscan(in, &choice); err != nil {
			return 0, fmt.Errorf("read the number of a choice: %w", err)
		}
		return choice, nil
	})
}

func teach(ctx context.Context, device *basil.Device, name, file string, deadline time.Time, out io.Writer) error {
	var paper struct {
		quiz.Sheet
		Problems []quiz.Problem `json:"problems"`
	}
	data, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(data, &paper); err != nil {
		return fmt.Errorf("read %s: %w", file, err)
	}
	right, answered := make(map[string]int), make(map[string]int)
	for mark, err := range quiz.Teach(ctx, device, name, paper.Sheet, paper.Problems, deadline) {
		if err != nil {
			return err
		}
		if answered[mark.Student]++; mark.Right {
			right[mark.Student]++
		}
		fmt.Fprintf(out, "%.8s has %d right of %d\n", mark.Student, right[mark.Student], answered[mark.Student])
	}
	return nil
}
