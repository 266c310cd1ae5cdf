// A splay tree of constant size, whose nodes carry payloads and are replaced at random.
const scaled = (count) => Math.ceil(count * SIZE);
let seed = 1;
const random = () => (seed = (seed * 48271) % 2147483647);

function payload(depth, key) {
  if (depth === 0) return { numbers: [1, 2, 3, 4], text: "leaf of " + key };
  return { left: payload(depth - 1, key), right: payload(depth - 1, key) };
}

// Brings the node nearest to `key` to the top, and returns it.
function splay(top, key) {
  const sides = { key: 0, left: null, right: null, value: null };
  let smaller = sides, larger = sides;
  while (key !== top.key) {
    const goesLeft = key < top.key;
    let next = goesLeft ? top.left : top.right;
    if (next && (goesLeft ? key < next.key : key > next.key)) {
      if (goesLeft) { top.left = next.right; next.right = top; }
      else { top.right = next.left; next.left = top; }
      top = next;
      next = goesLeft ? top.left : top.right;
    }
    if (!next) break;
    if (goesLeft) larger = larger.left = top;
    else smaller = smaller.right = top;
    top = next;
  }
  smaller.right = top.left;
  larger.left = top.right;
  top.left = sides.right;
  top.right = sides.left;
  return top;
}

let root = null;
function insert(key) {
  const node = { key, left: null, right: null, value: payload(3, key) };
  if (root) {
    root = splay(root, key);
    if (key < root.key) { node.left = root.left; node.right = root; root.left = null; }
    else { node.right = root.right; node.left = root; root.right = null; }
  }
  root = node;
}

function removeNear(key) {
  const gone = splay(root, key);
  root = gone.right;
  if (gone.left) {
    root = splay(gone.left, Infinity);
    root.right = gone.right;
  }
  return gone.key;
}

for (let nodes = 0; nodes < scaled(12000); nodes++) {
  insert(random());
  lap();
}
let sum = 0;
for (let step = 0; step < scaled(40000); step++) {
  insert(random());
  sum = (sum + removeNear(random())) % 1000003;
  lap();
}
print(sum);
