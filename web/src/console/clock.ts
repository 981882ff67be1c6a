// Runs one round of requests at a time, so that an old answer never replaces a newer one.

const PAUSE_MS = 1000;

let wake = () => {};

/** Starts the next round as soon as it can. */
export const refreshNow = () => wake();

export async function keepRefreshing(round: () => Promise<void>) {
  document.addEventListener("visibilitychange", refreshNow);
  for (;;) {
    const woken = new Promise<void>((resolve) => {
      wake = resolve;
    });
    await round().catch(reportError);
    await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, PAUSE_MS))]);
  }
}
