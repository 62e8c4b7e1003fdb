package page

// style tells a series from the others in three ways, so that it survives
// colour blindness, printing in grey, and lying under another line.
type style struct {
	colour string
	dashes string
	marker string // a path, from the point that it marks
}

const (
	circle   = "m-3.2 0a3.2 3.2 0 1 0 6.4 0a3.2 3.2 0 1 0-6.4 0"
	square   = "m-3-3h6v6h-6z"
	triangle = "m0-4l3.8 6.6h-7.6z"
	diamond  = "m0-4.2l4.2 4.2l-4.2 4.2l-4.2-4.2z"
	wedge    = "m0 4l3.8-6.6h-7.6z"
	cross    = "m-3.4-3.4l6.8 6.8m0-6.8l-6.8 6.8"
	plus     = "m-4.2 0h8.4m-4.2-4.2v8.4"
	arrow    = "m4 0l-6.6 3.8v-7.6z"
)

// The colours are Okabe and Ito's, with grey for their yellow, which fades on white.
var styles = [...]style{
	{"#0072b2", "none", circle},
	{"#d55e00", "7 3", square},
	{"#009e73", "2 2.5", triangle},
	{"#cc79a7", "9 3 2 3", diamond},
	{"#e69f00", "4 4", wedge},
	{"#56b4e9", "13 4", cross},
	{"#222222", "1.5 5", plus},
	{"#8a8a8a", "6 3 1.5 3 1.5 3", arrow},
}

func (s Series) styleIndex() uint { return uint(s.Style) % uint(len(styles)) }

func (s Series) style() style { return styles[s.styleIndex()] }
