// The 3-D view, from the triangles and lines of ecimg/viewer/solid.py. Loaded when first asked for.

import { $, element } from "./elements.js";
import { clamp } from "./places.js";
import * as three from "./vendor/three.js";

// The share of the canvas that the wall fills at first.
const FILLED = 0.9;

const [canvas, tags] = $("solid").children;
const renderer = new three.WebGLRenderer({ canvas, antialias: true, preserveDrawingBuffer: true });
const camera = new three.PerspectiveCamera(22, 1, 0.5, 1e4);
const controls = new three.OrbitControls(camera, canvas);
const world = new three.Scene();
const lamp = new three.DirectionalLight("#fff", 1.7);
const lit = (more) => new three.MeshLambertMaterial({ side: three.DoubleSide, ...more });
const glass = (color, opacity) => lit({ color, opacity, transparent: true, depthWrite: false });
const MATERIALS = {
  voids: lit({ vertexColors: true }),
  wall: glass("#8fa6cc", 0.13),
  gaps: glass("#d6d9de", 0.75),
  edges: new three.LineBasicMaterial({ color: "#8fa6cc" }),
  outlines: new three.LineBasicMaterial({ color: "#6fe3ff" }),
};
let [parts, labels, framed] = [[], [], 0];

renderer.setClearColor("#131c3a");
world.add(new three.HemisphereLight("#fff", "#aab", 1.7), lamp);
Object.assign(controls, { zoomToCursor: true }).addEventListener("change", render);

function geometryOf(packed) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  return new three.BufferGeometry().setAttribute("position", new three.BufferAttribute(new Float32Array(bytes.buffer), 3));
}

/** Show a stretch of the wall. A click on an indication's number calls `choose` with its row. */
export function show(solid, palette, choose) {
  for (const part of parts) part.removeFromParent().geometry.dispose();
  parts = Object.entries(solid.wall ? MATERIALS : {}).map(([name, material]) => {
    const geometry = geometryOf(solid[name]);
    if (material.isLineBasicMaterial) return new three.LineSegments(geometry, material);
    if (name === "voids") {
      // The palette is in sRGB, and three.js lights linear colours.
      const colours = solid.levels.flatMap((level) => palette[level].map((value) => (value / 255) ** 2.2));
      geometry.setIndex(solid.triangles).setAttribute("color", new three.BufferAttribute(new Float32Array(colours), 3));
    }
    if (name === "wall") frame(geometry);
    geometry.computeVertexNormals();
    return new three.Mesh(geometry, material);
  });
  if (parts.length) world.add(...parts);
  labels = (solid.labels ?? []).map(({ text, row, at }) => {
    const tag = row === undefined ? element("span", text) : element("button", text, { onclick: () => choose(row) });
    return { tag, row, at: new three.Vector3(...at) };
  });
  tags.replaceChildren(...labels.map(({ tag }) => tag));
}

/** Step back until the wall is in view, unless it is about the size that it was. */
function frame(geometry) {
  geometry.computeBoundingBox();
  const size = geometry.boundingBox.getSize(new three.Vector3()).length();
  if (Math.abs(size - framed) < 0.1 * size) return;
  if (!framed) camera.position.set(0.25, 0.5, 1);
  framed = size;
  camera.position.sub(controls.target);
  controls.target.set(0, 0, 0);
  camera.lookAt(controls.target);
  const [slope, aspect] = [FILLED * Math.tan((camera.fov * Math.PI) / 360), canvas.clientWidth / canvas.clientHeight];
  const { position } = geometry.attributes;
  const distances = Array.from({ length: position.count }, (_, k) => {
    const { x, y, z } = new three.Vector3().fromBufferAttribute(position, k).applyQuaternion(camera.quaternion.clone().invert());
    return z + Math.max(Math.abs(x) / aspect, Math.abs(y)) / slope;
  });
  camera.position.setLength(Math.max(...distances));
  controls.update();
}

export function draw(chosenRow) {
  for (const { tag, row } of labels) if (row !== undefined) tag.ariaPressed = row === chosenRow;
  render();
}

function render() {
  const { clientWidth: width, clientHeight: height } = canvas;
  if (canvas.width !== Math.floor(width * devicePixelRatio) || canvas.height !== Math.floor(height * devicePixelRatio)) {
    renderer.setDrawingBufferSize(width, height, devicePixelRatio);
  }
  camera.aspect = width / height;
  camera.updateProjectionMatrix();
  lamp.position.copy(camera.position);
  renderer.render(world, camera);
  for (const { tag, at } of labels) {
    const { x, y, z } = at.clone().project(camera);
    tag.hidden = z > 1;
    // The places of the wall's ends are written in full, even at the canvas's edge.
    const half = tag.matches("span") && Math.abs(x) < 1 ? tag.offsetWidth / 2 + 4 : -Infinity;
    Object.assign(tag.style, { left: `${clamp(((1 + x) / 2) * width, [half, width - half])}px`, top: `${((1 - y) / 2) * height}px` });
  }
}
