// Objects and arrays that die at once, beside a table of records that stays.
const scaled = (count) => Math.ceil(count * SIZE);
const records = [];
for (let id = 0; id < scaled(50000); id++) {
  records.push({ id, tags: [id, id + 1] });
  lap();
}

function add(a, b) {
  return { x: a.x + b.x, y: a.y + b.y, path: [a.x, b.x] };
}

let sum = 0;
for (let step = 0; step < scaled(500000); step++) {
  const point = add({ x: step, y: 1 }, { x: records[step % records.length].id, y: 2 });
  sum = (sum + point.x + point.y + point.path.length) % 1000003;
  lap();
}
print(sum);
