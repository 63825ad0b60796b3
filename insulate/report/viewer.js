// The report's 3D view: coloured triangles within the unit ball, in parallel projection.
"use strict";

const VERTEX_SHADER = `
  attribute vec3 position, normal, colour;
  uniform mat3 frame;
  uniform vec2 zoom;
  varying vec3 facing, paint;
  varying float depth;
  void main() {
    vec3 seen = position * frame;
    facing = normal * frame;
    paint = colour;
    depth = seen.z;
    gl_Position = vec4(seen.xy * zoom, -0.9 * seen.z, 1.0);
  }`;

const FRAGMENT_SHADER = `
  precision mediump float;
  uniform vec4 cut; // its colour, and how near to the viewer it is
  varying vec3 facing, paint;
  varying float depth;
  void main() {
    if (depth > cut.w) discard;
    vec3 normal = normalize(facing) * (gl_FrontFacing ? 1.0 : -1.0);
    float light = max(dot(normal, vec3(-0.25, 0.33, 0.91)), 0.0);
    gl_FragColor = vec4(paint * (0.55 + 0.47 * light), 1.0);
    if (cut.w < 1.0 && !gl_FrontFacing) gl_FragColor = vec4(cut.rgb, 1.0);
  }`;

const SMOOTH = Math.cos((25 * Math.PI) / 180);

const decode = (text, Type) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const rgb = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16) / 255);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [0, 1, 2].map((i) => a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]);
const row = (array, index) => array.subarray(3 * index, 3 * index + 3);

function unit(vector) {
  const length = Math.hypot(...vector) || 1;
  return [vector[0] / length, vector[1] / length, vector[2] / length];
}

// The attributes of every triangle's three corners. Normals are smooth except across creases.
function corners(model) {
  const points = decode(model.points, Float32Array);
  const levels = decode(model.levels, Float32Array);
  const cells = decode(model.cells, Uint32Array);
  const parts = decode(model.parts, Uint8Array);
  const [ramp, colours] = [model.ramp.map(rgb), model.colours.map(rgb)];

  const sums = new Float32Array(points.length);
  const flat = Array.from(parts, (_, cell) => {
    const [a, b, c] = Array.from(row(cells, cell), (point) => row(points, point));
    const normal = unit(cross(b.map((x, i) => x - a[i]), c.map((x, i) => x - a[i])));
    for (const point of row(cells, cell)) normal.forEach((x, i) => (sums[3 * point + i] += x));
    return normal;
  });

  const [position, normal, colour] = [0, 1, 2].map(() => new Float32Array(3 * cells.length));
  cells.forEach((point, corner) => {
    const cell = Math.floor(corner / 3);
    const smooth = unit(row(sums, point));
    const shade = ramp[Math.round(levels[point] * (ramp.length - 1))];
    position.set(row(points, point), 3 * corner);
    normal.set(dot(smooth, flat[cell]) > SMOOTH ? smooth : flat[cell], 3 * corner);
    colour.set(parts[cell] ? colours[parts[cell]] : shade, 3 * corner);
  });
  return { position, normal, colour };
}

// Sends the triangles to the graphics card, and returns the function that draws them.
function painter(gl, attributes) {
  const program = gl.createProgram();
  for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  gl.useProgram(program);
  for (const [name, values] of Object.entries(attributes)) {
    const place = gl.getAttribLocation(program, name);
    gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ARRAY_BUFFER, values, gl.STATIC_DRAW);
    gl.enableVertexAttribArray(place);
    gl.vertexAttribPointer(place, 3, gl.FLOAT, false, 0, 0);
  }
  gl.enable(gl.DEPTH_TEST);
  gl.clearColor(1, 1, 1, 1);

  return (frame, zoom, cut) => {
    const canvas = gl.canvas;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((x) => Math.round(x * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const side = 0.95 * zoom * Math.min(width, height);
    gl.viewport(0, 0, width, height);
    gl.uniformMatrix3fv(gl.getUniformLocation(program, "frame"), false, frame.flat());
    gl.uniform2f(gl.getUniformLocation(program, "zoom"), side / width, side / height);
    gl.uniform4fv(gl.getUniformLocation(program, "cut"), cut);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.drawArrays(gl.TRIANGLES, 0, attributes.position.length / 3);
  };
}

// The camera's frame (right, up, towards the viewer) after the body is pulled right and down.
function turned([right, up, towards], across, down) {
  const mix = (a, b, angle) => a.map((x, i) => x * Math.cos(angle) + b[i] * Math.sin(angle));
  [right, towards] = [mix(right, towards, across), mix(towards, right, -across)];
  [up, towards] = [mix(up, towards, -down), mix(towards, up, down)];
  return [right, up, towards];
}

function start(section, model) {
  const canvas = section.querySelector("canvas");
  const gl = canvas.getContext("webgl", { preserveDrawingBuffer: true });
  if (!gl) return;
  section.hidden = false;

  const attributes = corners(model);
  let paint = painter(gl, attributes);
  let [frame, zoom, pending] = [model.frame, 1, false];
  const slider = section.querySelector("input");
  const draw = () => paint(frame, zoom, [...rgb(model.colours.at(-1)), 1.01 - 2 * slider.value]);
  const redraw = () => {
    if (pending) return;
    pending = true;
    requestAnimationFrame(() => {
      pending = false;
      draw();
    });
  };
  const turn = (across, down) => (frame = turned(frame, across, down));
  const magnify = (factor) => (zoom = Math.min(40, Math.max(0.3, zoom * factor)));
  const reset = () => ([frame, zoom] = [model.frame, 1]);
  const on = (name, handle) =>
    canvas.addEventListener(name, (event) => {
      handle(event);
      redraw();
    }, { passive: false });

  const pointers = new Map();
  canvas.addEventListener("pointerdown", (event) => {
    pointers.set(event.pointerId, event);
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("lostpointercapture", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("pointermove", (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    const other = [...pointers.values()].find((pointer) => pointer !== last);
    const apart = (from) => Math.hypot(from.clientX - other.clientX, from.clientY - other.clientY) || 1;
    const speed = 3 / canvas.clientHeight;
    if (other) magnify(apart(event) / apart(last));
    else turn(speed * (event.clientX - last.clientX), speed * (event.clientY - last.clientY));
    pointers.set(event.pointerId, event);
    redraw();
  });
  on("wheel", (event) => {
    event.preventDefault();
    magnify(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.0015)));
  });
  on("dblclick", reset);
  const keys = {
    ArrowLeft: () => turn(-0.15, 0),
    ArrowRight: () => turn(0.15, 0),
    ArrowUp: () => turn(0, -0.15),
    ArrowDown: () => turn(0, 0.15),
    "+": () => magnify(1.2),
    "=": () => magnify(1.2),
    "-": () => magnify(1 / 1.2),
    Home: reset,
  };
  on("keydown", (event) => {
    if (!(event.key in keys) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
  on("webglcontextlost", (event) => event.preventDefault());
  on("webglcontextrestored", () => (paint = painter(gl, attributes)));
  new ResizeObserver(redraw).observe(canvas);
  slider.addEventListener("input", redraw);
  draw();
}

start(document.getElementById("view"), JSON.parse(document.getElementById("model").textContent));
