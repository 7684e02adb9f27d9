// Space with a depth buffer. It is drawn on a canvas of its own, and copied under the names and forces.

// What lies farther before or behind the motion than this many widths of the picture is cut off.
const DEPTH_RANGE = 60;
// A line is cut into pieces no shorter than this, in pixels.
const SHORTEST_SEGMENT = 1.5;

const channelsOf = (colour) => [1, 3, 5, 7].map((k) => parseInt(`${colour.trim()}ff`.slice(k, k + 2), 16) / 255);
// The columns of the matrix that has these rows.
const transposed = (rows) => range(3).map((k) => rows.map((row) => row[k]));

class DepthPainter {
  // A browser may take a context away, and may give it back empty.
  constructor(view, redraw) {
    Object.assign(this, { view, canvas: document.createElement("canvas"), pieces: new Pieces() });
    this.gl = this.canvas.getContext("webgl2");
    this.canvas.addEventListener("webglcontextlost", (event) => {
      event.preventDefault();
      redraw();
    });
    this.canvas.addEventListener("webglcontextrestored", () => {
      this.setUp();
      redraw();
    });
    if (this.gl) this.setUp();
  }

  get works() {
    return Boolean(this.gl) && !this.gl.isContextLost() && this.programs.every(Boolean);
  }

  setUp() {
    const { gl } = this;
    this.programs = [SHADOW_SHADER, LINE_SHADER, SURFACE_SHADER].map((shader) => programOf(gl, shader));
    Object.assign(this, { buffers: new Map(), lineBuffer: gl.createBuffer(), shadows: gl.createFramebuffer() });
    const texture = gl.createTexture();
    gl.bindTexture(gl.TEXTURE_2D, texture);
    gl.texStorage2D(gl.TEXTURE_2D, 1, gl.DEPTH_COMPONENT24, SHADOW_SIZE, SHADOW_SIZE);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_COMPARE_MODE, gl.COMPARE_REF_TO_TEXTURE);
    for (const filter of [gl.TEXTURE_MIN_FILTER, gl.TEXTURE_MAG_FILTER]) gl.texParameteri(gl.TEXTURE_2D, filter, gl.LINEAR);
    for (const wrap of [gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T]) gl.texParameteri(gl.TEXTURE_2D, wrap, gl.CLAMP_TO_EDGE);
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.shadows);
    gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.DEPTH_ATTACHMENT, gl.TEXTURE_2D, texture, 0);
    gl.drawBuffers([gl.NONE]);
    gl.enable(gl.DEPTH_TEST);
    gl.enable(gl.BLEND);
    gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
    gl.enableVertexAttribArray(0);
    gl.enableVertexAttribArray(1);
  }

  // `drawLines` calls `line` and `dot`.
  draw(poses, drawLines) {
    const { gl, view } = this;
    const [shadow, lines, surface] = this.programs;
    const { pieces, ground } = this.pieces.shown(view.showsVisuals);
    const veils = veiled(pieces, poses, view.axes[2]);
    // From below, the added ground would be in the way.
    const items = [...pieces, ...(ground && view.camera.angles[1] > 0 ? [ground] : [])].map((piece) => this.itemOf(piece, poses, veils.has(piece)));

    const casters = items.filter(({ piece, colour }) => (!isFixed(piece) || isBase(piece)) && colour[3] > 0.5);
    const sky = this.skyOver(casters);
    this.begin(this.shadows, SHADOW_SIZE, SHADOW_SIZE);
    this.use(shadow, sky);
    casters.forEach((item) => this.drawItem(item));

    const { width, height } = view.canvas;
    if (this.canvas.width !== width || this.canvas.height !== height) Object.assign(this.canvas, { width, height });
    this.begin(null, gl.drawingBufferWidth, gl.drawingBufferHeight);
    const [across, down] = view.extent;
    const depth = DEPTH_RANGE * across * Math.max(view.camera.zoom, 1);
    const eye = { lens: [[2 / across, 0, 0], [0, -2 / down, 0], [0, 0, -1 / depth]], focus: [across / 2, down / 2, 0] };
    this.use(lines, { ...eye, turn: UNIT_AXES, origin: [0, 0, 0], scale: 1 });
    drawLines();

    const { node, step } = view.grid();
    this.use(surface, {
      ...eye, upright: view.upright, gridNode: node, gridStep: step,
      shadowLens: sky.lens, shadowFocus: sky.focus, shadowTexel: sky.shadowTexel,
    });
    items.filter(({ colour }) => colour[3] === 1).forEach((item) => this.drawItem(item));
    gl.depthMask(false);
    const clear = items.filter(({ colour }) => colour[3] < 1);
    clear.sort((a, b) => a.origin[2] - b.origin[2]).forEach((item) => this.drawItem(item));
    gl.depthMask(true);
    view.context.drawImage(this.canvas, 0, 0, across, down);
  }

  // A piece as it stands now.
  itemOf(piece, poses, isVeiled) {
    const [pose, colour] = [poseOf(piece, poses), channelsOf(piece.colour)];
    // Both the front and the back of a translucent piece are drawn.
    if (isVeiled) colour[3] *= VEIL / 2;
    const turn = UNIT_AXES.map((axis) => this.view.turn(rotated(pose, axis)));
    return { piece, pose, colour, turn, origin: this.view.place(pose) };
  }

  // The projection straight down on the box about some items.
  skyOver(items) {
    const { view } = this;
    const corners = items.flatMap(({ piece, pose }) => cornersOf(piece, pose).map((corner) => view.place(corner)));
    const spans = spansOf(corners.length ? corners : [[0, 0, 0]], view.upright);
    const [wide, long, high] = spans.map(([low, top]) => 0.52 * (top - low) + 1);
    const half = Math.max(wide, long);
    return {
      lens: transposed([half, half, -high].map((size, k) => times(view.upright[k], 1 / size))),
      focus: spans.reduce((sum, [low, top], k) => plus(sum, view.upright[k], (low + top) / 2), [0, 0, 0]),
      shadowTexel: (2 * half) / SHADOW_SIZE,
    };
  }

  begin(target, width, height) {
    const { gl } = this;
    gl.bindFramebuffer(gl.FRAMEBUFFER, target);
    gl.viewport(0, 0, width, height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
  }

  use(program, uniforms) {
    this.gl.useProgram(program.program);
    this.set = program.set;
    this.set(uniforms);
  }

  drawItem({ piece, colour, turn, origin }) {
    const [{ gl }, { model }] = [this, piece];
    this.set({
      turn, origin, colour, scale: this.view.pixelsPerMetre, fadeRadius: piece.radius ?? 0,
      hasGrid: Number(isFixed(piece) && !isBase(piece)), hasSpots: Number(Boolean(model.isBall) && !isFixed(piece)),
    });
    const isNew = !this.buffers.has(model);
    if (isNew) this.buffers.set(model, gl.createBuffer());
    gl.bindBuffer(gl.ARRAY_BUFFER, this.buffers.get(model));
    if (isNew) gl.bufferData(gl.ARRAY_BUFFER, model.numbers, gl.STATIC_DRAW);
    this.drawBuffer(gl.TRIANGLES, model.numbers.length / 6, 6);
  }

  // A corner is a point, and perhaps a normal after it.
  drawBuffer(mode, count, numbersEach) {
    const { gl } = this;
    gl.vertexAttribPointer(0, 3, gl.FLOAT, false, 4 * numbersEach, 0);
    gl.vertexAttribPointer(1, 3, gl.FLOAT, false, 4 * numbersEach, 4 * (numbersEach - 3));
    gl.drawArrays(mode, 0, count);
  }

  fill(mode, points, colour) {
    const { gl } = this;
    this.set({ colour: channelsOf(colour) });
    gl.bindBuffer(gl.ARRAY_BUFFER, this.lineBuffer);
    gl.bufferData(gl.ARRAY_BUFFER, new Float32Array(points.flat()), gl.STREAM_DRAW);
    this.drawBuffer(mode, points.length, 3);
  }

  // A ribbon that faces the eye, since WebGL's own lines have no width.
  line(points, colour, width) {
    const corners = [];
    points.reduce((from, to) => {
      const length = Math.hypot(to[0] - from[0], to[1] - from[1]);
      if (length < SHORTEST_SEGMENT) return from;
      const side = times([from[1] - to[1], to[0] - from[0], 0], width / 2 / length);
      corners.push(plus(from, side), minus(from, side), plus(to, side), minus(to, side));
      return to;
    });
    if (corners.length) this.fill(this.gl.TRIANGLE_STRIP, corners, colour);
  }

  // A smaller dot shows on a larger one.
  dot(at, radius, colour) {
    const rim = range(16).map((k) => (k * Math.PI) / 8).map((angle) => [radius * Math.cos(angle), radius * Math.sin(angle), 6 - radius]);
    this.fill(this.gl.TRIANGLE_FAN, rim.map((offset) => plus(at, offset)), colour);
  }
}
