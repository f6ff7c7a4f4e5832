"use strict";
// Each scene draws into an <svg> once, and returns the function that shows the time t in it.

const SIDES = { online: "algorithm", offline: "offline" };

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  node.textContent = text;
  return parent.appendChild(set(node, attributes));
}

function set(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

function shortened(name, room) {
  const letters = [...name];
  const most = Math.max(Math.floor(room / 7.5), 3);
  if (letters.length <= most) return name;
  const tail = Math.floor(most / 2); // names often differ only at their ends
  return [...letters.slice(0, most - tail - 1), "…", ...letters.slice(-tail)].join("");
}

// A side is missing where the algorithm's code was not run.
const knownSides = (lap) => Object.keys(SIDES).filter((side) => lap[side].rows);
const marksAt = (lap, t) => new Map(t ? lap.requests[t - 1].marks : []);
const highest = (rows) => rows.reduce((most, row) => Math.max(most, ...row), 0);
const mostHeld = (lap) => Math.max(...knownSides(lap).map((side) => highest(lap[side].rows)));

function metricScene(svg, lap) {
  const { places, edges, height, bars: [wide, tall] } = lap.layout;
  const top = mostHeld(lap);
  set(svg, { viewBox: `0 0 ${lap.width} ${height}`, "data-layout": lap.layout.kind });
  svg.classList.toggle("crowded", wide < 10);
  for (const [x1, y1, x2, y2] of edges) add(svg, "line", { class: "edge", x1, y1, x2, y2 });
  const points = places.map(([x, y], point) => {
    const group = add(svg, "g", { class: "point", transform: `translate(${x} ${y})` });
    add(group, "title", {}, lap.names[point]);
    add(group, "rect", { class: "box", x: -wide / 2, y: -tall, width: wide, height: tall });
    const bars = knownSides(lap).map((side) => {
      const left = side === "online" ? -wide / 2 : 0;
      return [side, add(group, "rect", { class: `bar ${side}`, x: left, width: wide / 2 })];
    });
    add(group, "circle", { class: "place", r: Math.min(3, wide / 4) });
    const room = lap.layout.kind === "spokes" ? 2.5 * wide : 1.4 * wide;
    add(group, "text", { class: "name", y: 16 }, shortened(lap.names[point], room));
    return { group, bars, level: add(group, "path", { class: "level" }) };
  });
  return (t, magnified) => {
    const marks = marksAt(lap, t);
    points.forEach(({ group, bars, level }, point) => {
      const rise = (held) => tall * (magnified ? (held - lap.least[point]) / lap.span : held / top);
      for (const [side, bar] of bars) {
        const height = Math.max(rise(lap[side].rows[t][point]), 0);
        set(bar, { y: -height, height });
      }
      group.classList.toggle("wanted", marks.has(point));
      const asked = marks.get(point) ?? null;
      const y = -Math.min(Math.max(rise(asked), 0), tall);
      const peak = rise(asked) > 1.02 * tall ? 6 : 0; // an arrow, where it asks for more than fits
      const path = `M${-wide / 2 - 3} ${y}L0 ${y - peak}L${wide / 2 + 3} ${y}`;
      set(level, { d: asked === null ? "" : path });
    });
  };
}

// For each time the k slots, each a list of [page, share]. A whole page keeps its slot.
function slotsOver(rows, k) {
  const isWhole = (share) => share < 1e-3 || Math.abs(share - 1) < 1e-3;
  let kept = Array(k).fill(-1);
  return rows.map((row) => {
    if (row.every(isWhole)) {
      const loaded = [...row.keys()].filter((page) => row[page] > 0.5 && !kept.includes(page));
      kept = kept.map((page) => (row[page] > 0.5 ? page : loaded.shift()));
      return kept.map((page) => [[page, 1]]);
    }
    const slots = kept.map(() => []);
    let begin = 0;
    row.forEach((share, page) => {
      for (let slot = Math.floor(begin); slot < Math.min(begin + share, k); slot++) {
        const part = Math.min(begin + share, slot + 1) - Math.max(begin, slot);
        if (part > 1e-3) slots[slot].push([page, part]);
      }
      begin += share;
    });
    return slots;
  });
}

function cacheScene(svg, lap) {
  const columns = Math.min(lap.slots, 8);
  const wide = (lap.width - 4) / columns;
  const tall = 28 + 40 * Math.ceil(lap.slots / columns);
  const caches = knownSides(lap).map((side, index) => {
    const transform = `translate(2 ${index * tall})`;
    const group = add(svg, "g", { class: `cache ${side}`, transform });
    add(group, "text", { y: 18 }, `${SIDES[side]}: ${lap.slots} slots`);
    return [add(group, "g"), slotsOver(lap[side].rows, lap.slots)];
  });
  set(svg, { viewBox: `0 0 ${lap.width} ${caches.length * tall}`, "data-layout": "cache" });
  return (t) => {
    const marks = marksAt(lap, t);
    for (const [group, slots] of caches) {
      group.replaceChildren();
      slots[t].forEach((pieces, slot) => {
        const y = 26 + 40 * Math.floor(slot / columns);
        let x = wide * (slot % columns);
        add(group, "rect", { class: "slot", x, y, width: wide - 4, height: 36 });
        for (const [page, share] of pieces) {
          const width = share * (wide - 4);
          const piece = add(group, "g", { class: marks.has(page) ? "wanted" : "" });
          add(piece, "title", {}, lap.names[page]);
          add(piece, "rect", { class: "piece", x, y, width, height: 36 });
          const name = width > 10 ? shortened(lap.names[page], width) : "";
          add(piece, "text", { class: "page", x: x + width / 2, y: y + 23 }, name);
          x += width;
        }
      });
    }
  };
}

function costScene(svg, lap) {
  const [last, tall] = [lap.requests.length, 70];
  const total = ([service, movement]) => service + movement;
  const top = Math.max(...knownSides(lap).map((side) => total(lap[side].paid[last]))) || 1;
  const across = (t) => 1 + ((lap.width - 2) * t) / last;
  const line = (side, part) =>
    lap[side].paid.map((paid, t) => `${across(t)},${2 + tall * (1 - part(paid) / top)}`).join(" ");
  set(svg, { viewBox: `0 0 ${lap.width} ${tall + 4}` });
  if (lap.online.paid) {
    const corner = ` ${across(last)},${tall + 2}`;
    add(svg, "polygon", { class: "movement", points: line("online", total) + corner });
    add(svg, "polygon", { class: "service", points: line("online", (paid) => paid[0]) + corner });
  }
  for (const side of knownSides(lap)) {
    add(svg, "polyline", { class: `curve ${side}`, points: line(side, total) });
  }
  const ahead = add(svg, "rect", { class: "ahead", width: lap.width, height: tall + 4 });
  const now = add(svg, "line", { class: "now", y2: tall + 4 });
  return (t) => {
    set(ahead, { x: across(t) });
    set(now, { x1: across(t), x2: across(t) });
  };
}
