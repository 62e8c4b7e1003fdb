package browsertest

import (
	"context"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// spot is a place on the plot, from 0 to 1 rightwards and downwards.
type spot struct{ x, y float64 }

var middle = spot{0.5, 0.5}

func (p *page) pixel(s spot) (x, y float64) {
	p.t.Helper()
	box := eval[[4]float64](p, `{ plot.scrollIntoView({block: "nearest"}); const b = plot.getBoundingClientRect(); [b.x, b.y, b.width, b.height] }`)
	return box[0] + s.x*box[2], box[1] + s.y*box[3]
}

func (p *page) click(selector string) {
	p.t.Helper()
	p.do(chromedp.Click(chromedp.CSS(selector)))
}

// enter replaces the text of a field, and presses Enter.
func (p *page) enter(selector, text string) {
	p.t.Helper()
	p.do(chromedp.WaitVisible(chromedp.CSS(selector)))
	eval[chromedp.Void](p, `{ const field = document.querySelector(%q); field.focus(); field.select() }`, selector)
	p.do(command(input.InsertText, input.InsertTextParams{Text: text}), chromedp.KeyEvent(kb.Enter))
}

// choose picks an option of a menu, once it has one.
func (p *page) choose(selector, value string) {
	p.t.Helper()
	p.awaitTrue(`[...document.querySelector(%q).options].some(option => option.value === %q)`, selector, value)
	eval[chromedp.Void](p, `{ const menu = document.querySelector(%q); menu.value = %q; menu.dispatchEvent(new Event("change")) }`, selector, value)
}

func (p *page) keys(keys string) {
	p.t.Helper()
	p.do(chromedp.Focus(chromedp.CSS("#plot")), chromedp.KeyEvent(keys))
}

func (p *page) hover(s spot) {
	p.t.Helper()
	x, y := p.pixel(s)
	p.do(chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, x, y))
}

func (p *page) wheel(s spot, pixels float64) {
	p.t.Helper()
	x, y := p.pixel(s)
	p.do(chromedp.MouseEvent(input.DispatchMouseEventTypeMouseWheel, x, y, func(e *input.DispatchMouseEventParams) {
		e.DeltaX, e.DeltaY = 1, pixels // A zero would be left out, and then missed.
	}))
}

func (p *page) drag(from, to spot) {
	p.t.Helper()
	x1, y1 := p.pixel(from)
	x2, y2 := p.pixel(to)
	p.do(chromedp.DragAndDropXY(x1, y1, x2, y2, 3))
}

// swipe puts a finger on each spot of from, and moves it to that of to.
func (p *page) swipe(from, to []spot) {
	p.t.Helper()
	touch := func(kind input.DispatchTouchEventType, spots []spot) {
		fingers := []*input.TouchPoint{}
		for i, s := range spots {
			x, y := p.pixel(s)
			fingers = append(fingers, &input.TouchPoint{X: x, Y: y, ID: new(float64(i))})
		}
		p.do(command(input.DispatchTouchEvent, input.DispatchTouchEventParams{Type: kind, TouchPoints: fingers}))
	}
	touch(input.DispatchTouchEventTypeTouchStart, from)
	touch(input.DispatchTouchEventTypeTouchMove, to)
	touch(input.DispatchTouchEventTypeTouchEnd, nil)
}

func command[P, R any](c cdp.Command[P, R], params P) chromedp.Action[chromedp.Void] {
	return chromedp.Func(func(ctx context.Context, target *chromedp.Target) error {
		_, err := cdp.Call(ctx, target, c, params)
		return err
	})
}
