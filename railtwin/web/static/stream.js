// The stream of frames. It notices silence, and reconnects by itself.

const SILENCE_MS = 6000; // frames come twice a second
const RETRY_MS = 1500;

/** @param {{ onFrame: (frame: Server.Frame) => unknown, onLost: () => unknown }} handlers */
export function listen({ onFrame, onLost }) {
  /** @type {EventSource} */
  let source;
  let timer = 0;

  /** @param {() => unknown} action @param {number} delay */
  function wait(action, delay) {
    clearTimeout(timer);
    timer = setTimeout(action, delay);
  }

  function lose() {
    source.close();
    onLost();
    wait(connect, RETRY_MS);
  }

  function connect() {
    source?.close();
    clearTimeout(timer);
    if (document.hidden) return; // a browser has only six connections to a host, for all its tabs
    source = new EventSource("ui/frames");
    source.onerror = lose;
    source.onmessage = (event) => {
      wait(lose, SILENCE_MS);
      onFrame(JSON.parse(event.data));
    };
    wait(lose, SILENCE_MS);
  }

  document.addEventListener("visibilitychange", connect);
  connect();
}
