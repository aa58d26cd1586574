// Copies one file to another.
package main

import "os"

func main() {
	bytes, err := os.ReadFile(os.Args[1])
	if err == nil {
		err = os.WriteFile(os.Args[2], bytes, 0o666)
	}
	if err != nil {
		panic(err)
	}
}
