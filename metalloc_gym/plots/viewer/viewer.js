
// The words and the controls. Whatever comes from a lap is set as text, and never as markup.

const number = (value, digits = 4) => String(Number(value.toPrecision(digits)));

function askedAt(lap, t) {
  const shown = lap.requests.length;
  const cut = shown < lap.length ? ` The first ${shown} are shown.` : "";
  if (!t) return `Before request 1 of ${lap.length}.${cut}`;
  return `Request ${t} of ${lap.length}: ${lap.requests[t - 1].text}.${t === shown ? cut : ""}`;
}

function heldAt(lap, t) {
  const points = [...marksAt(lap, t).keys()];
  if (points.length !== 1) return "";
  const changes = knownSides(lap).map((side) => {
    const [before, after] = [t - 1, t].map((time) => lap[side].rows[time][points[0]]);
    if (lap.slots && after > 0.999 && (before < 0.001 || before > 0.999)) {
      return `${SIDES[side]} ${before > 0.5 ? "hits" : "misses"}`;
    }
    const change = before === after ? "stays at" : `${number(before, 5)} →`;
    return `${SIDES[side]} ${change} ${number(after, 5)}`;
  });
  return `${lap.slots ? "In the cache" : `The ${lap.held} there`}: ${changes.join(", ")}.`;
}

function paidAt(lap, side, t) {
  if (!lap[side].paid) return "The algorithm's code was not run.";
  const [service, movement] = lap[side].paid[t];
  const parts = lap.hasService ? ` (movement ${number(movement)}, service ${number(service)})` : "";
  return `${SIDES[side]}, ${lap.unit}: ${number(service + movement)}${parts}`;
}

function start(viewer) {
  const find = (selector) => viewer.querySelector(selector);
  const lap = JSON.parse(find("script").textContent);
  const [slider, magnify, play] = ["[type=range]", "[type=checkbox]", ".play"].map(find);
  const last = lap.requests.length;
  const scenes = [
    (lap.slots ? cacheScene : metricScene)(find(".scene"), lap),
    costScene(find(".costs"), lap),
  ];
  const scales = [
    `The bars show the ${lap.held}. A full one is ${number(mostHeld(lap), 3)}.`,
    `A full bar is ${number(lap.span, 3)} above the least that its point ever holds.`,
  ];
  let timer = null;

  function show(t = slider.valueAsNumber) {
    slider.value = t;
    for (const scene of scenes) scene(t, magnify.checked);
    find(".scale span").textContent = scales[Number(magnify.checked)];
    find(".asked").textContent = askedAt(lap, t);
    find(".held").textContent = heldAt(lap, t);
    for (const side in SIDES) find(`.paid.${side}`).textContent = paidAt(lap, side, t);
  }

  // A lap ends where it began, so stepping goes round.
  const stepped = (by) => (slider.valueAsNumber + by + last + 1) % (last + 1);

  function setPlaying(playing) {
    clearInterval(timer);
    const pause = Math.min(Math.max(20000 / last, 40), 700);
    timer = playing ? setInterval(() => show(stepped(1)), pause) : null;
    play.textContent = playing ? "Pause" : "Play";
    find(".readout").setAttribute("aria-live", playing ? "off" : "polite");
  }

  function go(t) {
    setPlaying(false);
    show(t);
  }

  const keys = {
    ArrowLeft: () => go(stepped(-1)),
    ArrowRight: () => go(stepped(1)),
    Home: () => go(0),
    End: () => go(last),
    " ": () => setPlaying(timer === null),
  };
  find(".back").addEventListener("click", keys.ArrowLeft);
  find(".next").addEventListener("click", keys.ArrowRight);
  play.addEventListener("click", keys[" "]);
  slider.addEventListener("input", () => go(slider.valueAsNumber));
  magnify.addEventListener("change", () => show());
  viewer.addEventListener("keydown", (event) => {
    const presses = event.key === " " && event.target.matches("button, [type=checkbox]");
    if (presses || event.altKey || event.ctrlKey || event.metaKey || !keys[event.key]) return;
    event.preventDefault();
    keys[event.key]();
  });

  slider.max = last;
  magnify.checked = !lap.slots && lap.span < mostHeld(lap) / 4;
  find(".scale").hidden = Boolean(lap.slots);
  viewer.setAttribute("aria-label", lap.title);
  viewer.hidden = false;
  show(0);
}

document.querySelectorAll(".viewer").forEach(start);
