<template>
  <div class="app-zoom" @pointerdown="begin" @pointermove="move" @pointerup="end" @pointercancel="drag = null">
    <div class="ms-blocks" v-html="html"></div>
    <div v-if="drag" class="app-band" :style="band"></div>
  </div>
</template>

<script>
// A chart's data-plot says between which parts of its width the time axis runs.
module.exports = {
  data: () => ({ drag: null }),
  computed: {
    band() {
      const { from, to, box } = this.drag, own = this.$el.getBoundingClientRect();
      const pixels = { left: Math.min(from, to) - own.left, width: Math.abs(to - from), top: box.top - own.top, height: box.height };
      return Object.fromEntries(Object.entries(pixels).map(([name, value]) => [name, `${value}px`]));
    },
  },
  methods: {
    begin(event) {
      const chart = event.target.closest("svg[data-plot]");
      if (!chart || event.button) return;
      const box = chart.getBoundingClientRect();
      const [left, right] = chart.dataset.plot.split(" ").map((part) => box.left + part * box.width);
      this.drag = { box, left, right, from: event.clientX, to: event.clientX };
      this.$el.setPointerCapture(event.pointerId);
    },
    move(event) {
      if (this.drag) this.drag.to = event.clientX;
    },
    end() {
      if (!this.drag) return;
      const { left, right, from, to } = this.drag;
      this.drag = null;
      if (Math.abs(to - from) > 4) this.dragged([from, to].map((x) => (x - left) / (right - left)));
    },
  },
};
</script>
