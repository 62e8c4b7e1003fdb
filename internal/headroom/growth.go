package headroom

// Growth returns by what factor the live data could grow before memory is short,
// or 0 if there is no limit.
func (m *Monitor) Growth() float64 {
	if m.cfg.MaxMemory <= 0 {
		return 0
	}
	return float64(m.cfg.MaxMemory/100*refuseAt) / float64(max(readMemory().live, 1))
}
