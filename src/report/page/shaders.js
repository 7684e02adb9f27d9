// The programs of the depth buffer. They work in the view's pixels: right, down, and toward the eye.

const SHADOW_SIZE = 1024;

// `turn`, `scale` and `origin` place a model, and `lens` and `focus` then project it.
const VERTEX_SHADER = `#version 300 es
layout(location = 0) in vec3 point;
layout(location = 1) in vec3 ownNormal;
uniform mat3 turn, lens;
uniform vec3 origin, focus;
uniform float scale;
out vec3 at, normal, own, facing;

void main() {
  own = point;
  facing = ownNormal;
  normal = turn * ownNormal;
  at = origin + turn * (scale * point);
  gl_Position = vec4(lens * (at - focus), 1.0);
}`;

const SHADOW_SHADER = `#version 300 es
void main() {}`;

const LINE_SHADER = `#version 300 es
precision highp float;
uniform vec4 colour;
out vec4 pixel;

void main() {
  pixel = vec4(colour.rgb, 1.0);
}`;

const SURFACE_SHADER = `#version 300 es
precision highp float;
in vec3 at, normal, own, facing;
uniform vec4 colour;
uniform highp sampler2DShadow shadows;
uniform mat3 shadowLens, upright;
uniform vec3 shadowFocus, gridNode;
uniform float shadowTexel, gridStep, hasGrid, hasSpots, fadeRadius;
out vec4 pixel;

const vec3 LIGHT = vec3(${LIGHT});
const float LEVEL = ${LEVEL};

// How much of the sky straight above is hidden. The look-up starts off the surface, which would else shade itself.
float shade(vec3 n) {
  vec3 place = 0.5 + 0.5 * (shadowLens * (at + 3.0 * shadowTexel * n - shadowFocus));
  float open = 0.0;
  for (int k = 0; k < 4; k++) {
    vec2 offset = (vec2(k / 2, k % 2) - 0.5) * 2.0 / ${SHADOW_SIZE}.0;
    open += 0.25 * texture(shadows, vec3(place.xy + offset, min(place.z, 0.999)));
  }
  return max(abs(place.x - 0.5), abs(place.y - 0.5)) < 0.5 ? 1.0 - open : 0.0;
}

// Lines that crowd together, as on a floor seen from its edge, fade out.
float grid() {
  vec2 cells = ((at - gridNode) * upright).xy / gridStep;
  vec2 width = max(fwidth(cells), 1e-6);
  vec2 lines = max(1.0 - abs(fract(cells + 0.5) - 0.5) / width, 0.0) * (1.0 - smoothstep(0.1, 0.3, width));
  return max(lines.x, lines.y);
}

void main() {
  vec3 n = normalize(gl_FrontFacing ? normal : -normal);
  float rise = dot(n, upright[2]);
  vec3 paint = 0.06 + 0.94 * colour.rgb;
  vec3 contrast = vec3(dot(paint, vec3(0.33)) < 0.35 ? 1.0 : 0.0);
  paint = mix(paint, contrast, 0.13 * hasGrid * step(LEVEL, rise) * grid());
  vec3 pole = abs(normalize(facing));
  paint *= 1.0 - 0.35 * hasSpots * smoothstep(0.989, 0.992, max(pole.x, max(pole.y, pole.z)));

  float sky = 1.0 - 0.3 * shade(n) * smoothstep(0.15, 0.5, rise);
  float rim = 0.72 + 0.28 * smoothstep(0.0, 0.35, n.z);
  float light = (0.52 + 0.1 * rise + 0.44 * max(dot(n, LIGHT), 0.0)) * sky * rim;
  float gleam = 0.1 * pow(max(dot(n, normalize(LIGHT + vec3(0.0, 0.0, 1.0))), 0.0), 20.0);
  float opacity = colour.a * (fadeRadius > 0.0 ? 1.0 - smoothstep(0.5, 1.0, length(own / fadeRadius)) : 1.0);
  pixel = vec4(min(paint * light + gleam * sky, 1.0), 1.0) * opacity;
}`;

// A program, with a function that sets its uniforms from an object of numbers and lists.
function programOf(gl, fragmentShader) {
  const program = gl.createProgram();
  for (const [type, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, fragmentShader]]) {
    const shader = gl.createShader(type);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) return null;
  const places = {};
  const set = (uniforms) => {
    for (const [name, value] of Object.entries(uniforms)) {
      if (!(name in places)) places[name] = gl.getUniformLocation(program, name);
      const numbers = [value].flat(2);
      if (numbers.length === 9) gl.uniformMatrix3fv(places[name], false, numbers);
      else gl[`uniform${numbers.length}fv`](places[name], numbers);
    }
  };
  return { program, set };
}
