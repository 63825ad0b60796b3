// A page's 3D view: coloured triangles within the unit ball, in parallel projection.
// If the model lists surfaces, a click picks one.
"use strict";

const PROJECTION = `
  attribute vec3 position, normal;
  uniform mat3 frame;
  uniform vec2 zoom, shift;
  varying float depth;
  void project() {
    vec3 seen = position * frame;
    depth = seen.z;
    gl_Position = vec4((seen.xy + shift) * zoom, -0.9 * seen.z, 1.0);
  }`;

const CUT = `
  precision highp float;
  uniform vec4 cut; // its colour, and how near to the viewer it is
  varying float depth;`;

// A colour with a negative red stands for the field, whose level is its green. The level is
// interpolated, and then looked up, so that every colour is one of the bar's.
const TRIANGLE_SHADERS = [
  `${PROJECTION}
  attribute vec3 colour;
  varying vec3 facing, paint;
  void main() {
    project();
    facing = normal * frame;
    paint = colour;
  }`,
  `${CUT}
  uniform sampler2D ramp;
  uniform float shading;
  varying vec3 facing, paint;
  void main() {
    if (depth > cut.w) discard;
    vec3 normal = normalize(facing) * (gl_FrontFacing ? 1.0 : -1.0);
    float light = max(dot(normal, vec3(-0.25, 0.33, 0.91)), 0.0);
    vec3 colour = paint.r < -0.5 ? texture2D(ramp, vec2(paint.g, 0.5)).rgb : paint;
    gl_FragColor = vec4(colour * (1.0 - shading * (1.0 - light)), 1.0);
    if (cut.w < 1.0 && !gl_FrontFacing) gl_FragColor = vec4(cut.rgb, 1.0);
  }`,
];

// An edge is drawn if it is on the silhouette, or is a crease that faces the viewer.
const EDGE_SHADERS = [
  `${PROJECTION}
  attribute vec3 otherNormal;
  uniform float crease;
  void main() {
    project();
    gl_Position.z -= 0.004; // the surface would hide parts of the line
    bool one = (normal * frame).z > 0.0, other = (otherNormal * frame).z > 0.0;
    if (one == other && !(one && dot(normal, otherNormal) < crease)) gl_Position.z = 2.0;
  }`,
  `${CUT}
  uniform vec3 ink;
  void main() {
    if (depth > cut.w) discard;
    gl_FragColor = vec4(ink, 1.0);
  }`,
];

const SMOOTH = Math.cos((25 * Math.PI) / 180);
const CLICK = 4; // pixels: a pointer that strays further turns the body, and picks nothing

const decode = (text, Type) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const rgb = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16) / 255);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [0, 1, 2].map((i) => a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]);
const row = (array, index) => array.subarray(3 * index, 3 * index + 3);

function unit(vector) {
  const length = Math.hypot(...vector) || 1;
  return [vector[0] / length, vector[1] / length, vector[2] / length];
}

function cellNormals({ points, cells, parts }) {
  return Array.from(parts, (_, cell) => {
    const [a, b, c] = Array.from(row(cells, cell), (point) => row(points, point));
    return unit(cross(b.map((x, i) => x - a[i]), c.map((x, i) => x - a[i])));
  });
}

// Both ends of every edge that two triangles share, each with the normals of the two.
function edges({ points, cells }, flat) {
  const [position, normal, otherNormal] = [0, 1, 2].map(() => new Float32Array(3 * cells.length));
  const unpaired = new Map();
  let filled = 0;
  cells.forEach((point, corner) => {
    const cell = Math.floor(corner / 3);
    const next = cells[3 * cell + ((corner + 1) % 3)];
    const key = Math.min(point, next) * points.length + Math.max(point, next);
    if (!unpaired.has(key)) return unpaired.set(key, cell);
    for (const end of [point, next]) {
      position.set(row(points, end), filled);
      normal.set(flat[cell], filled);
      otherNormal.set(flat[unpaired.get(key)], filled);
      filled += 3;
    }
    unpaired.delete(key);
  });
  return { position: position.subarray(0, filled), normal, otherNormal };
}

// The position and normal of every triangle's three corners. Normals are smooth except at creases.
function corners({ points, cells }, flat) {
  const sums = new Float32Array(points.length);
  cells.forEach((point, corner) => flat[Math.floor(corner / 3)].forEach((x, i) => (sums[3 * point + i] += x)));

  const [position, normal] = [0, 1].map(() => new Float32Array(3 * cells.length));
  cells.forEach((point, corner) => {
    const cell = Math.floor(corner / 3);
    const smooth = unit(row(sums, point));
    position.set(row(points, point), 3 * corner);
    normal.set(dot(smooth, flat[cell]) > SMOOTH ? smooth : flat[cell], 3 * corner);
  });
  return { position, normal };
}

// The colour of every corner: that of its part or, in part 0, of the field if there is one.
function tints({ cells, parts, levels }, model, picked) {
  const colours = model.colours.map((own, part) => rgb(picked.has(part) ? model.picked : own));
  const colour = new Float32Array(3 * cells.length);
  cells.forEach((point, corner) => {
    const part = parts[Math.floor(corner / 3)];
    colour.set(part || !model.ramp ? colours[part] : [-1, levels[point], 0], 3 * corner);
  });
  return colour;
}

// The part and the point that are seen at (x, y) of the frame, behind the cut. The back of a
// triangle is the body's section, which is no part.
function seenAt({ points, cells, parts }, frame, x, y, cut) {
  const seen = points.map((_, at) => dot(row(points, Math.floor(at / 3)), frame[at % 3]) - [x, y, 0][at % 3]);
  let nearest = { depth: -Infinity };
  parts.forEach((part, cell) => {
    const [a, b, c] = Array.from(row(cells, cell), (point) => row(seen, point));
    const weights = [[b, c], [c, a], [a, b]].map(([p, q]) => p[0] * q[1] - p[1] * q[0]);
    const area = weights[0] + weights[1] + weights[2];
    const depth = dot(weights, [a[2], b[2], c[2]]) / area;
    const within = weights.every((weight) => weight / area >= 0);
    if (within && depth <= cut && depth > nearest.depth) nearest = { depth, part: area > 0 ? part : undefined };
  });
  const point = [0, 1, 2].map((i) => dot([x, y, nearest.depth], frame.map((axis) => axis[i])));
  return { part: nearest.part, point };
}

// Keeps the table's boxes and the line for a case in step, and reports the picked parts.
// Returns the function that takes a click.
function picker(model, onChange) {
  const boxes = [...document.querySelectorAll("#surfaces input")];
  const [condition, line, clicked] = ["condition", "line", "clicked"].map((id) => document.getElementById(id));
  const update = () => {
    const picked = boxes.filter((box) => box.checked).map((box) => model.surfaces[box.value]);
    line.textContent = `${condition.value} = [${picked.map((surface) => surface.quoted).join(", ")}]`;
    onChange(new Set(picked.flatMap((surface) => surface.parts)));
  };
  for (const control of [condition, ...boxes]) control.addEventListener("change", update);
  return ({ part, point }) => {
    const face = model.faceOfPart[part] ?? null;
    if (face === null) return;
    const step = 10 ** Math.floor(Math.log10(model.radius) - 2.5); // finer than a pixel
    const place = point.slice(0, model.flat ? 2 : 3).map((x, i) => model.centre[i] + model.radius * x);
    const near = place.map((x) => Number((Math.round(x / step) * step).toPrecision(12))).join(", ");
    const { quoted, facts } = model.surfaces[face];
    clicked.textContent = `${quoted}: ${facts}\nat { near = [${near}] }`;
    boxes[face].checked = !boxes[face].checked;
    update();
  };
}

// The length in CSS pixels of the unit ball's radius.
const radiusOn = (canvas, zoom) => 0.475 * zoom * Math.min(canvas.clientWidth, canvas.clientHeight);

// Sends these attributes to the graphics card. Returns the functions that resend one, and that draw.
function pass(gl, mode, [vertexShader, fragmentShader], attributes, constants) {
  const program = gl.createProgram();
  for (const [kind, source] of [[gl.VERTEX_SHADER, vertexShader], [gl.FRAGMENT_SHADER, fragmentShader]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  const buffers = {};
  const send = (name) => {
    gl.bindBuffer(gl.ARRAY_BUFFER, (buffers[name] ??= gl.createBuffer()));
    gl.bufferData(gl.ARRAY_BUFFER, attributes[name], gl.STATIC_DRAW);
  };
  Object.keys(attributes).forEach(send);
  const draw = (frame, vectors) => {
    gl.useProgram(program);
    for (const [name, buffer] of Object.entries(buffers)) {
      const place = gl.getAttribLocation(program, name);
      gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
      gl.enableVertexAttribArray(place);
      gl.vertexAttribPointer(place, 3, gl.FLOAT, false, 0, 0);
    }
    gl.uniformMatrix3fv(gl.getUniformLocation(program, "frame"), false, frame.flat());
    for (const [name, vector] of Object.entries({ ...constants, ...vectors })) {
      gl[`uniform${vector.length}fv`](gl.getUniformLocation(program, name), vector);
    }
    gl.drawArrays(mode, 0, attributes.position.length / 3);
  };
  return { send, draw };
}

function sendRamp(gl, ramp) {
  const bytes = Uint8Array.from(ramp.flatMap(rgb), (x) => Math.round(255 * x));
  gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
  gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGB, ramp.length, 1, 0, gl.RGB, gl.UNSIGNED_BYTE, bytes);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
}

// Sends the model to the graphics card, and returns functions that draw and recolour it.
function painter(gl, model, attributes, lines) {
  const passes = [pass(gl, gl.TRIANGLES, TRIANGLE_SHADERS, attributes, { shading: [model.shading] })];
  if (lines) {
    const crease = [Math.cos((model.lines.creaseAngle * Math.PI) / 180)];
    passes.push(pass(gl, gl.LINES, EDGE_SHADERS, lines, { crease, ink: rgb(model.lines.ink) }));
  }
  sendRamp(gl, model.ramp ?? ["#000000"]);
  gl.enable(gl.DEPTH_TEST);
  gl.clearColor(1, 1, 1, 1);

  const paint = (frame, zoom, shift, cut) => {
    const canvas = gl.canvas;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((x) => Math.round(x * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const side = 2 * radiusOn(canvas, zoom) * devicePixelRatio;
    gl.viewport(0, 0, width, height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    for (const { draw } of passes) draw(frame, { zoom: [side / width, side / height], shift, cut });
  };
  return { paint, send: passes[0].send };
}

// The camera's frame (right, up, towards the viewer) after the body is pulled right and down.
function turned([right, up, towards], across, down) {
  const mix = (a, b, angle) => a.map((x, i) => x * Math.cos(angle) + b[i] * Math.sin(angle));
  [right, towards] = [mix(right, towards, across), mix(towards, right, -across)];
  [up, towards] = [mix(up, towards, -down), mix(towards, up, down)];
  return [right, up, towards];
}

// Centres each label of the colour bar under a mark at its level, from 0 to 1.
function placeTicks(section, levels) {
  const labels = section.querySelector(".ticks");
  section.querySelector(".bar").style.marginInline = "1.7rem"; // room for a label at either end
  labels.style.cssText = "position: relative; height: 2em; margin-inline: 1.7rem";
  levels.forEach((level, at) => {
    labels.children[at].style.cssText = `position: absolute; left: ${100 * level}%; transform: translateX(-50%);
      padding-top: 4px; white-space: nowrap; background: linear-gradient(#24292f, #24292f) top / 1px 5px no-repeat`;
  });
}

function start(section, model) {
  const canvas = section.querySelector("canvas");
  const gl = canvas.getContext("webgl", { preserveDrawingBuffer: true });
  const pick = model.surfaces && picker(model, (parts) => gl && recolour(parts));
  if (!gl) return;
  section.hidden = false;
  if (model.ticks) placeTicks(section, model.ticks);

  const mesh = {
    points: decode(model.points, Float32Array),
    cells: decode(model.cells, Uint32Array),
    parts: decode(model.parts, Uint32Array),
    levels: decode(model.levels ?? "", Float32Array),
  };
  const normals = cellNormals(mesh);
  const lines = model.lines && edges(mesh, normals);
  const attributes = { ...corners(mesh, normals), colour: tints(mesh, model, new Set()) };
  let card = painter(gl, model, attributes, lines);
  let [frame, zoom, shift, pending] = [model.frame, 1, [0, 0], false];
  const slider = section.querySelector("input");
  const cut = () => 1.01 - 2 * slider.value;
  const draw = () => card.paint(frame, zoom, shift, [...rgb(model.colours.at(-1)), cut()]);
  const redraw = () => {
    if (pending) return;
    pending = true;
    requestAnimationFrame(() => {
      pending = false;
      draw();
    });
  };
  const recolour = (parts) => {
    attributes.colour = tints(mesh, model, parts);
    card.send("colour");
    redraw();
  };
  // Turns the body by these angles or, with Shift or in a flat view, moves it with the pointer.
  const pull = (across, down, event) => {
    const step = canvas.clientHeight / 3 / radiusOn(canvas, zoom);
    if (model.flat || event.shiftKey) shift = [shift[0] + step * across, shift[1] - step * down];
    else frame = turned(frame, across, down);
  };
  const magnify = (factor) => (zoom = Math.min(40, Math.max(0.3, zoom * factor)));
  const reset = () => ([frame, zoom, shift] = [model.frame, 1, [0, 0]]);
  const on = (name, handle) =>
    canvas.addEventListener(name, (event) => {
      handle(event);
      redraw();
    }, { passive: false });

  const pointers = new Map();
  let pressed = null; // where the only pointer went down, for as long as it stays there
  canvas.addEventListener("pointerdown", (event) => {
    pressed = pointers.size || event.button ? null : event;
    pointers.set(event.pointerId, event);
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (!pick || !pressed) return;
    const [box, radius] = [canvas.getBoundingClientRect(), radiusOn(canvas, zoom)];
    const x = (event.clientX - (box.left + box.right) / 2) / radius - shift[0];
    const y = ((box.top + box.bottom) / 2 - event.clientY) / radius - shift[1];
    pressed = null;
    pick(seenAt(mesh, frame, x, y, cut()));
  });
  canvas.addEventListener("lostpointercapture", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("pointermove", (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    if (pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) <= CLICK) return;
    pressed = null;
    const other = [...pointers.values()].find((pointer) => pointer !== last);
    const apart = (from) => Math.hypot(from.clientX - other.clientX, from.clientY - other.clientY) || 1;
    const speed = 3 / canvas.clientHeight;
    if (other) magnify(apart(event) / apart(last));
    else pull(speed * (event.clientX - last.clientX), speed * (event.clientY - last.clientY), event);
    pointers.set(event.pointerId, event);
    redraw();
  });
  on("wheel", (event) => {
    event.preventDefault();
    magnify(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.0015)));
  });
  on("dblclick", reset);
  const keys = {
    ArrowLeft: (event) => pull(-0.15, 0, event),
    ArrowRight: (event) => pull(0.15, 0, event),
    ArrowUp: (event) => pull(0, -0.15, event),
    ArrowDown: (event) => pull(0, 0.15, event),
    "+": () => magnify(1.2),
    "=": () => magnify(1.2),
    "-": () => magnify(1 / 1.2),
    Home: reset,
  };
  on("keydown", (event) => {
    if (!(event.key in keys) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key](event);
  });
  on("webglcontextlost", (event) => event.preventDefault());
  on("webglcontextrestored", () => (card = painter(gl, model, attributes, lines)));
  new ResizeObserver(redraw).observe(canvas);
  slider.addEventListener("input", redraw);
  draw();
}

start(document.getElementById("view"), JSON.parse(document.getElementById("model").textContent));
