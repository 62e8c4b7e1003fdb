package agent

func init() { Attach() }
