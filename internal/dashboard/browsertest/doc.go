// Package browsertest drives the dashboard in headless Chromium, against real
// servers and the real demo. It is a module of its own, so that users of Parterre
// do not inherit a browser driver.
package browsertest
