// The mouse, fingers and keys. A plain wheel and one finger are left to scroll the page.
const REACH = { mouse: 12, finger: 22 };
const PAN_PIXELS = 60;
const KEYS = {
  ArrowLeft: () => panByPixels(PAN_PIXELS, 0),
  ArrowRight: () => panByPixels(-PAN_PIXELS, 0),
  ArrowUp: () => panByPixels(0, PAN_PIXELS),
  ArrowDown: () => panByPixels(0, -PAN_PIXELS),
  "+": () => zoom(1.6),
  "=": () => zoom(1.6),
  "-": () => zoom(1 / 1.6),
  0: fit,
  n: () => visitNext(1),
  p: () => visitNext(-1),
  Escape: () => choose(null),
};

function keyUnder(event) {
  const reach = event.pointerType === "touch" ? REACH.finger : REACH.mouse;
  return event.target.closest("[data-thing]")?.dataset.thing ?? keyAt(pointAt(event), reach);
}

function listenToTheMouse() {
  let last = null;
  let dragged = 0;
  frame.addEventListener("pointerdown", (event) => {
    last = event.pointerType === "touch" ? null : event;
    dragged = 0;
  });
  frame.addEventListener("pointermove", (event) => {
    if (event.pointerType === "touch") return;
    if (last && event.buttons) {
      const [across, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
      dragged += Math.hypot(across, down);
      if (dragged > 4) frame.setPointerCapture(event.pointerId);
      panByPixels(across, down);
      last = event;
      return;
    }
    tip.hovered = keyUnder(event);
    showTip();
  });
  frame.addEventListener("pointerleave", () => {
    tip.hovered = null;
    showTip();
  });
  frame.addEventListener("click", (event) => {
    if (dragged <= 4 || !event.detail) choose(keyUnder(event));
  });
  frame.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoom(Math.exp(-clamp(event.deltaY, -25, 25) / 100), pointAt(event));
  }, { passive: false });
}

function listenToTwoFingers() {
  let last = null;
  const follow = (event) => {
    if (event.touches.length !== 2) {
      last = null;
      return;
    }
    if (event.cancelable) event.preventDefault();
    const [one, other] = event.touches;
    const now = {
      clientX: (one.clientX + other.clientX) / 2,
      clientY: (one.clientY + other.clientY) / 2,
      apart: Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY) || 1,
    };
    if (last) {
      panByPixels(now.clientX - last.clientX, now.clientY - last.clientY);
      zoom(now.apart / last.apart, pointAt(now));
    }
    last = now;
  };
  for (const kind of ["touchstart", "touchmove", "touchend", "touchcancel"]) {
    frame.addEventListener(kind, follow, { passive: false });
  }
}

function listenToKeys() {
  frame.addEventListener("keydown", (event) => {
    const act = KEYS[event.key] ?? KEYS[event.key.toLowerCase()];
    if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    frame.focus({ preventScroll: true }); // A project's number may leave the frame.
    act();
  });
  frame.addEventListener("focusin", ({ target }) => {
    if (!target.dataset.thing || !target.matches(":focus-visible")) return;
    choose(target.dataset.thing);
    if (byId("tip").hidden) visit(target.dataset.thing);
  });
}

listenToTheMouse();
listenToTwoFingers();
listenToKeys();
