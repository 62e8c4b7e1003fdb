package main

import "github.com/spf13/cobra"

func demoCommand() *cobra.Command { return &cobra.Command{Use: "demo"} }

func experimentCommand() *cobra.Command { return &cobra.Command{Use: "experiment"} }
