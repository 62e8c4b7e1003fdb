package sim

import (
	"iter"
	"math/rand/v2"
	"slices"
)

// network runs actors and messages one step at a time, in an order that only
// the seed decides.
type network struct {
	rng      *rand.Rand
	now      int // steps so far
	faulty   bool
	messages []message
	actors   []*actor
}

type message struct {
	due     int
	deliver func()
}

func (n *network) chance(p float64) bool { return n.rng.Float64() < p }

// send delivers a message after a while. While the network is faulty it may do
// so never, twice, or very late.
func (n *network) send(deliver func()) {
	copies := 1
	if n.faulty && n.chance(0.1) {
		copies = 2 * n.rng.IntN(2)
	}
	for range copies {
		delay := n.rng.IntN(4)
		if n.faulty && n.chance(0.1) {
			delay = n.rng.IntN(200)
		}
		n.messages = append(n.messages, message{n.now + delay, deliver})
	}
}

func (n *network) step() {
	n.now++
	var due []func()
	n.messages = slices.DeleteFunc(n.messages, func(m message) bool {
		if m.due <= n.now {
			due = append(due, m.deliver)
		}
		return m.due <= n.now
	})
	for _, a := range n.actors {
		if a.ready() {
			due = append(due, func() { a.resume() })
		}
	}
	n.rng.Shuffle(len(due), func(i, j int) { due[i], due[j] = due[j], due[i] })
	for _, run := range due {
		run()
	}
	n.actors = slices.DeleteFunc(n.actors, func(a *actor) bool { return a.ended })
}

// actor is a coroutine: it runs only while the network waits for it.
type actor struct {
	*network
	ready  func() bool
	resume func() (struct{}, bool)
	kill   func()
	yield  func(struct{}) bool
	ended  bool
}

type killed struct{}

func (n *network) spawn(body func(*actor)) *actor {
	a := &actor{network: n, ready: func() bool { return true }}
	a.resume, a.kill = iter.Pull(func(yield func(struct{}) bool) {
		defer func() {
			a.ended = true
			if r := recover(); r != nil && r != (killed{}) {
				panic(r)
			}
		}()
		a.yield = yield
		body(a)
	})
	n.actors = append(n.actors, a)
	return a
}

func (a *actor) crash() {
	a.kill()
	a.ended = true
}

func (a *actor) until(ready func() bool) {
	if a.ready = ready; !a.yield(struct{}{}) {
		panic(killed{})
	}
}

func (a *actor) idle(most int) {
	wake := a.now + a.rng.IntN(most)
	a.until(func() bool { return a.now >= wake })
}

// callAll sends count requests and repeats each until it is answered. serve
// runs once for every copy that arrives, even long after, and may answer at any
// later time or never.
func callAll[T any](a *actor, count int, serve func(i int, answer func(T))) []T {
	answers, answered, left := make([]T, count), make([]bool, count), count
	for left > 0 {
		for i := range count {
			if answered[i] {
				continue
			}
			a.send(func() {
				serve(i, func(v T) {
					a.send(func() {
						if !answered[i] {
							answers[i], answered[i] = v, true
							left--
						}
					})
				})
			})
		}
		timeout := a.now + 20
		a.until(func() bool { return left == 0 || a.now >= timeout })
	}
	return answers
}

func call[T any](a *actor, serve func() T) T {
	return callAll(a, 1, func(_ int, answer func(T)) { answer(serve()) })[0]
}
