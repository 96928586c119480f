// The report's interactive map. Its coordinates are longitude and Mercator northing, both in degrees of the equator.
(async () => {
  "use strict";
  const element = (name) => document.getElementById(`explorer-${name}`);
  const data = JSON.parse(element("data").textContent);
  const [canvas, choice, readout] = ["map", "field", "readout"].map(element);
  const pen = canvas.getContext("2d");
  const RADIANS = Math.PI / 180, CLOSEST_NODES = 6, ZOOM_STEP = 1.6;
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

  function northing(lat) {
    const sine = Math.sin(lat * RADIANS), e = data.eccentricity;
    return (Math.atanh(sine) - e * Math.atanh(e * sine)) / RADIANS;
  }

  function latitude(y) {
    let sine = Math.tanh(y * RADIANS);
    for (let round = 0; round < 6; round++) {
      sine = Math.tanh(y * RADIANS + data.eccentricity * Math.atanh(data.eccentricity * sine));
    }
    return Math.asin(sine) / RADIANS;
  }

  function nearest(axis, value) {
    let low = 0, high = axis.length - 1;
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (axis[middle] > value) high = middle; else low = middle;
    }
    return value - axis[low] < axis[high] - value ? low : high;
  }

  // The inverse of `_packed` in explorer.py.
  async function unpacked(text) {
    const stream = new Blob([Uint8Array.from(atob(text), (c) => c.charCodeAt(0))]).stream();
    const bytes = new Uint8Array(await new Response(stream.pipeThrough(new DecompressionStream("deflate"))).arrayBuffer());
    const levels = new Uint16Array(bytes.length / 2);
    for (let k = 0; k < levels.length; k++) levels[k] = (k && levels[k - 1]) + bytes[k] + 256 * bytes[k + levels.length];
    return levels;
  }

  const xs = data.lon, ys = data.lat.map(northing), columns = xs.length, rows = ys.length;
  const [west, east, south, north] = [xs[0], xs[columns - 1], ys[0], ys[rows - 1]];
  const fields = new Map(data.fields.map((field) => [field.name, field]));
  await Promise.all(data.fields.map(async (field) => { field.levels = await unpacked(field.packed); }));

  function valueAt(field, row, column) {
    const level = field.levels[clamp(row, 0, rows - 1) * columns + clamp(column, 0, columns - 1)];
    return level ? field.first + (level - 1) * field.step : NaN;
  }

  const land = new Path2D();
  if (data.coast) {
    const { first, step } = data.coast, levels = await unpacked(data.coast.packed);
    const count = levels.length / 2, starts = new Set(data.coast.starts);
    for (let k = 0; k < count; k++) {
      land[starts.has(k) ? "moveTo" : "lineTo"](first[0] + step[0] * levels[k], first[1] + step[1] * levels[count + k]);
    }
  }

  // From -1 to 1 at each node: how much its slope faces the light.
  function lighting(field) {
    const sine = Math.sin(data.light * RADIANS), cosine = Math.cos(data.light * RADIANS);
    const facing = Float32Array.from(field.levels, (_, k) => {
      const row = Math.floor(k / columns), column = k % columns, inner = clamp(row, 1, rows - 1);
      const eastward = (valueAt(field, row, column + 1) - valueAt(field, row, column - 1)) / (xs[1] - xs[0]);
      const northward = (valueAt(field, row + 1, column) - valueAt(field, row - 1, column)) / (ys[inner] - ys[inner - 1]);
      return -(eastward * sine + northward * cosine) || 0;
    });
    const sizes = facing.filter((value, k) => value && k % 7 === 0).map(Math.abs).sort();
    const usual = sizes[Math.floor(0.9 * sizes.length)] || 1;
    return facing.map((value) => Math.atan(value / usual) * 2 / Math.PI);
  }

  // A field as an image whose rows are even on the map, though a geographic grid's are not.
  function painted(field) {
    const finest = Math.min(...ys.slice(1).map((y, k) => y - ys[k]));
    const height = Math.min(Math.round((north - south) / finest) + 1, 4096);
    const image = new ImageData(columns, height), light = field.shaded && lighting(field), [low, high] = field.range;
    for (let line = 0; line < height; line++) {
      const row = nearest(ys, south + (north - south) * line / (height - 1));
      for (let column = 0; column < columns; column++) {
        const value = valueAt(field, row, column), at = 4 * (line * columns + column);
        if (Number.isNaN(value)) continue;
        const entry = 3 * clamp(Math.floor(256 * (value - low) / (high - low)), 0, 255);
        const lit = light ? data.shade * light[row * columns + column] : 0;
        for (let band = 0; band < 3; band++) {
          const colour = field.palette[entry + band];
          image.data[at + band] = colour + Math.abs(lit) * ((lit > 0 ? 255 : 0) - colour);
        }
        image.data[at + 3] = 255;
      }
    }
    const sheet = Object.assign(document.createElement("canvas"), { width: columns, height });
    sheet.getContext("2d").putImageData(image, 0, 0);
    return sheet;
  }

  const view = { x: (west + east) / 2, y: (south + north) / 2, zoom: 1 };
  const fitted = () => Math.min(canvas.clientWidth / (east - west), canvas.clientHeight / (north - south));
  const pixelsPerDegree = () => fitted() * view.zoom;
  const screenX = (x) => canvas.clientWidth / 2 + (x - view.x) * pixelsPerDegree();
  const screenY = (y) => canvas.clientHeight / 2 - (y - view.y) * pixelsPerDegree();
  const mapX = (left) => view.x + (left - canvas.clientWidth / 2) / pixelsPerDegree();
  const mapY = (top) => view.y - (top - canvas.clientHeight / 2) / pixelsPerDegree();

  function inWords(degrees, letters, digits) {
    if (letters === "EW") degrees = ((degrees + 180) % 360 + 360) % 360 - 180;
    const size = digits ? Math.abs(degrees).toFixed(digits) : String(+Math.abs(degrees).toFixed(4));
    return `${size}°${+size % 180 ? letters[+(degrees < 0)] : ""}`;
  }

  function drawGraticule() {
    const step = [0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30].find((size) => size * pixelsPerDegree() > 85) || 60;
    const left = Math.max(screenX(west), 0), bottom = Math.min(screenY(south), canvas.clientHeight);
    const labels = [];
    pen.beginPath();
    for (let k = Math.ceil(mapX(left) / step); k * step < Math.min(east, mapX(canvas.clientWidth)); k++) {
      pen.moveTo(screenX(k * step), 0);
      pen.lineTo(screenX(k * step), bottom);
      labels.push([inWords(k * step, "EW"), screenX(k * step) + 3, bottom - 4]);
    }
    for (let k = Math.ceil(latitude(mapY(bottom)) / step); k * step < latitude(Math.min(north, mapY(0))); k++) {
      const top = screenY(northing(k * step));
      pen.moveTo(left, top);
      pen.lineTo(canvas.clientWidth, top);
      if (top < bottom - 18) labels.push([inWords(k * step, "NS"), left + 3, top - 3]);
    }
    Object.assign(pen, { strokeStyle: "#0004", lineWidth: 0.6 }).stroke();
    Object.assign(pen, { font: "12px sans-serif", strokeStyle: "#fffd", lineWidth: 3, fillStyle: "#000" });
    for (const label of labels) { pen.strokeText(...label); pen.fillText(...label); }
  }

  function draw() {
    const field = fields.get(choice.value), dots = window.devicePixelRatio;
    field.sheet ??= painted(field);
    Object.assign(canvas, { width: canvas.clientWidth * dots, height: canvas.clientHeight * dots });
    pen.scale(dots, dots);
    pen.rect(screenX(west), screenY(north), screenX(east) - screenX(west), screenY(south) - screenY(north));
    pen.clip();
    Object.assign(pen, { fillStyle: data.colours.none }).fill();
    pen.save();
    pen.transform(pixelsPerDegree(), 0, 0, -pixelsPerDegree(), screenX(0), screenY(0));
    Object.assign(pen, { fillStyle: field.land, strokeStyle: data.colours.coast, lineJoin: "round" });
    pen.lineWidth = 0.7 / pixelsPerDegree();
    if (!data.coverLand) pen.fill(land);
    const dx = (east - west) / (columns - 1), dy = (north - south) / (field.sheet.height - 1);
    pen.drawImage(field.sheet, west - dx / 2, south - dy / 2, east - west + dx, north - south + dy);
    if (data.coverLand) pen.fill(land);
    pen.stroke(land);
    pen.restore();
    drawGraticule();
  }

  function showScale() {
    const field = fields.get(choice.value), stops = [];
    for (let entry = 0; entry < 256; entry += 15) stops.push(`rgb(${field.palette.slice(3 * entry, 3 * entry + 3)})`);
    element("bar").style.background = `linear-gradient(to right, ${stops})`;
    element("low").textContent = +field.range[0].toPrecision(3);
    element("high").textContent = `${+field.range[1].toPrecision(3)} ${field.unit}`;
  }

  let pointed = null;  // the place on the map that was last pointed at
  function read() {
    if (!pointed) return;
    const [x, y] = pointed, field = fields.get(choice.value), error = fields.get(`${field.name}_error`);
    if (x < west || x > east || y < south || y > north) { readout.textContent = "Outside the grid"; return; }
    const row = nearest(ys, y), column = nearest(xs, x), value = valueAt(field, row, column);
    const digits = clamp(Math.ceil(-Math.log10(field.step) - 0.5), 0, 6);
    const spread = error ? ` ± ${valueAt(error, row, column).toFixed(digits)}` : "";
    const words = Number.isNaN(value) ? "no value" : `${value.toFixed(digits)}${spread} ${field.unit}`;
    const coast = fields.get("distance_to_coast"), ashore = data.coverLand && coast && valueAt(coast, row, column) < 0;
    const place = `${inWords(xs[column], "EW", 3)}, ${inWords(data.lat[row], "NS", 3)}`;
    readout.textContent = `${place}: ${words}${ashore ? " (on land, where nothing is measured)" : ""}`;
  }

  // Move the map by some pixels, and zoom it about a place on the screen.
  function move(right, down, factor = 1, [left, top] = [canvas.clientWidth / 2, canvas.clientHeight / 2]) {
    const x = mapX(left - right), y = mapY(top - down);
    view.zoom = clamp(view.zoom * factor, 1, Math.max(Math.max(columns, rows) / CLOSEST_NODES, 2));
    view.x = clamp(view.x + x - mapX(left), west, east);
    view.y = clamp(view.y + y - mapY(top), south, north);
    draw();
  }

  const pressed = new Map();  // where each finger or button that is down last was
  const placeOf = (event) => [event.offsetX, event.offsetY];
  function point(event) {
    pointed = [mapX(event.offsetX), mapY(event.offsetY)];
    read();
  }
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, placeOf(event));
    point(event);
  });
  canvas.addEventListener("pointermove", (event) => {
    const before = pressed.get(event.pointerId), now = placeOf(event);
    if (before) {
      const other = [...pressed.values()].find((place) => place !== before);
      const apart = (place) => Math.hypot(place[0] - other[0], place[1] - other[1]) || 1;
      if (other) move(0, 0, apart(now) / apart(before), other); else move(now[0] - before[0], now[1] - before[1]);
      pressed.set(event.pointerId, now);
    }
    point(event);
  });
  for (const end of ["pointerup", "pointercancel"]) canvas.addEventListener(end, (event) => pressed.delete(event.pointerId));
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    move(0, 0, ZOOM_STEP ** -clamp(event.deltaY / (event.deltaMode ? 3 : 120), -2, 2), placeOf(event));
    point(event);
  }, { passive: false });
  canvas.addEventListener("keydown", (event) => {
    const moves = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };
    const how = { ...moves, "+": [0, 0, ZOOM_STEP], "=": [0, 0, ZOOM_STEP], "-": [0, 0, 1 / ZOOM_STEP] }[event.key];
    if (!how) return;
    event.preventDefault();
    move(...how);
    pointed = [view.x, view.y];
    read();
  });
  element("in").addEventListener("click", () => move(0, 0, ZOOM_STEP));
  element("out").addEventListener("click", () => move(0, 0, 1 / ZOOM_STEP));
  element("whole").addEventListener("click", () => {
    Object.assign(view, { x: (west + east) / 2, y: (south + north) / 2, zoom: 1 });
    draw();
  });
  choice.addEventListener("change", () => { showScale(); draw(); read(); });

  canvas.style.aspectRatio = clamp((east - west) / (north - south), 0.7, 3);
  new ResizeObserver(() => canvas.clientWidth && draw()).observe(canvas);
  showScale();
  readout.textContent = "Point at the map to read it.";
})();
