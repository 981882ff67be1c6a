package main

import (
	"bytes"
	"context"
	"errors"
	"regexp"
	"runtime"
	"slices"
	"sync"
	"time"

	gatelatch "gatelatch.example/go"
)

// The steady clock is far ahead, so that the deadlines on contexts never pass in real time.
var steadyStart = time.Now().AddDate(50, 0, 0)

// world is what a script puts around a gate: clocks, a store, a sink and a core that may trap.
type world struct {
	// over ends with the script, and releases whatever still waits.
	over context.Context

	mutex        sync.Mutex
	unix, steady time.Time
	timers       []*timer
	trapsNext    bool
	modes        map[string]string
	notes        []any

	storeMutex sync.Mutex
	entries    map[string]entry
}

type timer struct {
	due   time.Time
	fired chan time.Time
}

type entry struct {
	value string
	// end is zero for an entry that is kept for ever.
	end time.Time
}

func (w *world) locked(change func()) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	change()
}

func (w *world) note(note answer) {
	w.locked(func() { w.notes = append(w.notes, note) })
}

func (w *world) Now() (now time.Time) {
	w.locked(func() { now = w.steady })
	return now
}

func (w *world) clock() (now time.Time) {
	w.locked(func() { now = w.unix })
	return now
}

func (w *world) At(due time.Time) (<-chan time.Time, func() bool) {
	t := &timer{due, make(chan time.Time, 1)}
	w.locked(func() { w.timers = append(w.timers, t) })
	return t.fired, func() bool {
		w.locked(func() { w.timers = slices.DeleteFunc(w.timers, func(other *timer) bool { return other == t }) })
		return true
	}
}

func (w *world) BeforeSend() {
	w.locked(func() {
		if w.trapsNext {
			w.trapsNext = false
			panic("the script's trap")
		}
	})
}

// pass needs the mutex.
func (w *world) pass(d time.Duration) {
	w.unix, w.steady = w.unix.Add(d), w.steady.Add(d)
}

// fireNext moves on to the first timer that is due by end, or else to end.
func (w *world) fireNext(end time.Time) (hasFired bool) {
	w.locked(func() {
		slices.SortStableFunc(w.timers, func(a, b *timer) int { return a.due.Compare(b.due) })
		if hasFired = len(w.timers) > 0 && !w.timers[0].due.After(end); !hasFired {
			w.pass(end.Sub(w.steady))
			return
		}
		w.pass(max(0, w.timers[0].due.Sub(w.steady)))
		w.timers[0].fired <- w.steady
		w.timers = w.timers[1:]
	})
	return hasFired
}

// use is one use of the sink or the store.
func (w *world) use(what string) error {
	var mode string
	w.locked(func() { mode = w.modes[what] })
	switch mode {
	case "hang":
		<-w.over.Done()
	case "", "ok":
		return nil
	}
	return errors.New("the " + what + " failed")
}

func (w *world) sink(_ context.Context, record gatelatch.Record) error {
	w.note(answer{"record": record})
	return w.use("sink")
}

func (w *world) Update(_ context.Context, keys []string, change func(map[string]string) ([]gatelatch.StoreWrite, error)) error {
	if err := w.use("store"); err != nil {
		return err
	}
	w.storeMutex.Lock()
	defer w.storeMutex.Unlock()
	now, held := w.Now(), map[string]string{}
	for _, key := range keys {
		if kept := w.entries[key]; kept.value != "" && (kept.end.IsZero() || now.Before(kept.end)) {
			held[key] = kept.value
		}
	}
	writes, err := change(held)
	for _, write := range writes {
		kept := entry{value: write.Value}
		if write.TTL != 0 {
			kept.end = now.Add(write.TTL)
		}
		w.entries[write.Key] = kept
	}
	return err
}

var (
	goroutineState = regexp.MustCompile(`(?m)^goroutine \d+ .*?\[(.*?)[,\]]`)
	stacks         = make([]byte, 4<<20)
)

// settle waits until every other goroutine waits on a channel. One that gives a slow sink its
// moment does so too, but has more to do.
func settle() {
	for pause := 20 * time.Microsecond; ; pause = min(2*pause, 5*time.Millisecond) {
		runtime.Gosched()
		all := stacks[:runtime.Stack(stacks, true)]
		isBusy := bytes.Contains(all, []byte("(*Gate).publish("))
		for _, match := range goroutineState.FindAllSubmatch(all, -1)[1:] {
			isBusy = isBusy || !slices.Contains([]string{"select", "chan receive"}, string(match[1]))
		}
		if !isBusy {
			return
		}
		time.Sleep(pause)
	}
}
