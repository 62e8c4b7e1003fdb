package csvimport

import (
	"fmt"
	"strings"
	"testing"
)

const threeRows = "n,id,at\n1,a,2020-01-01T00:00:02Z\n,a,2020-01-01T00:00:01Z\n3,b,2020-01-01T01:00:00+01:00\n"

func TestASheetKeepsEveryRow(t *testing.T) {
	sheet, err := ReadSheet(t.Context(), strings.NewReader(threeRows), Options{Time: "at"}, Limits{3, 9, len(threeRows)})
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprint(sheet.ID)
	for i, row := range sheet.Rows {
		got += fmt.Sprintf(" %s:%v@%d", row.ID(), row.Get(0), sheet.Times[i].Time().Second())
	}
	if want := "[1] a:1@2 a:null@1 b:3@0"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestASheetNamesTheLimitThatItPasses(t *testing.T) {
	for want, limits := range map[string]Limits{"2 rows": {2, 9, 999}, "8 cells": {3, 8, 999}, "50 bytes": {3, 9, 50}} {
		_, err := ReadSheet(t.Context(), strings.NewReader(threeRows), Options{}, limits)
		if !strings.Contains(fmt.Sprint(err), "limit of "+want) {
			t.Errorf("got %v, want the limit of %s", err, want)
		}
	}
}
