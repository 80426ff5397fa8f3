#!/bin/sh
# Rebuilds ecimg/viewer/static/vendor: the parts of three.js that the 3-D view uses, and its licence.
set -eu
vendor=$(cd "$(dirname "$0")/.." && pwd)/ecimg/viewer/static/vendor
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
npm install --silent --ignore-scripts three@0.187.0 esbuild@0.28.2
cat > parts.js <<'PARTS'
export {
  BufferAttribute, BufferGeometry, DirectionalLight, DoubleSide, HemisphereLight, LineBasicMaterial,
  LineSegments, Mesh, MeshLambertMaterial, PerspectiveCamera, Scene, Vector3, WebGLRenderer,
} from "three";
export { OrbitControls } from "three/addons/controls/OrbitControls.js";
PARTS
npx esbuild parts.js --bundle --minify --format=esm --outfile="$vendor/three.js"
cp node_modules/three/LICENSE "$vendor/three-LICENSE.txt"
