// Widgets whose handlers capture them. Most die young, and some only after a while.
const scaled = (count) => Math.ceil(count * SIZE);

function widget(id) {
  const self = { id, clicks: 0 };
  self.click = () => ++self.clicks + self.id;
  self.parent = { child: self };
  return self;
}

const open = new Array(scaled(10000));
let sum = 0;
for (let id = 0; id < scaled(300000); id++) {
  const made = widget(id);
  sum = (sum + made.parent.child.click()) % 1000003;
  if (id % 4 === 0) open[(id / 4) % open.length] = made;
  lap();
}
print(sum);
