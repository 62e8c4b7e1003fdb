package page

import (
	"fmt"
	"strings"
)

// Lengths are in the SVG's own units, which are about a pixel each.
const (
	chartWidth = 440.0
	plotHeight = 210.0
	fontSize   = 12.0
	lineHeight = 18.0
	gap        = 6.0
)

// canvas collects the elements of an SVG.
type canvas struct{ strings.Builder }

type anchor string

const (
	atStart  anchor = "start"
	atMiddle anchor = "middle"
	atEnd    anchor = "end"
)

// text writes on the baseline y, turned anticlockwise by so many degrees.
func (c *canvas) text(x, y float64, at anchor, degrees int, text string) {
	fmt.Fprintf(c, `<text x="%.1f" y="%.1f" text-anchor="%s"`, x, y, at)
	if degrees != 0 {
		fmt.Fprintf(c, ` transform="rotate(%d %.1f %.1f)"`, -degrees, x, y)
	}
	fmt.Fprintf(c, ">%s</text>\n", escape(text))
}

func (c *canvas) rule(x1, y1, x2, y2 float64, colour string) {
	fmt.Fprintf(c, `<path d="M%.1f %.1fL%.1f %.1f" stroke="%s"/>`+"\n", x1, y1, x2, y2, colour)
}

func (c *canvas) line(path string, s style) {
	fmt.Fprintf(c, `<path class="line" d="%s" fill="none" stroke="%s" stroke-width="1.8" stroke-dasharray="%s" stroke-linejoin="round"/>`+"\n",
		path, s.colour, s.dashes)
}

// marker is hollow, so that one beneath it shows. Its hint appears on hovering.
func (c *canvas) marker(x, y float64, s style, hint string) {
	fmt.Fprintf(c, `<path class="marker" d="M%.1f %.1f%s" fill="none" pointer-events="all" stroke="%s" stroke-width="1.4"><title>%s</title></path>`+"\n",
		x, y, s.marker, s.colour, escape(hint))
}

func (c *canvas) bar(x, y, width, height float64, s style, hint string) {
	fmt.Fprintf(c, `<rect class="bar" x="%.2f" y="%.1f" width="%.2f" height="%.1f" fill="%s"><title>%s</title></rect>`+"\n",
		x, y, width, height, s.colour, escape(hint))
}
