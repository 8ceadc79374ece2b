<template>
  <div :class="look">
    <div v-for="(row, position) in rows" :key="position" class="app-row" :data-row="row.title">
      <div v-if="row.title" class="app-row-text"><b>{{ row.title }}</b><span class="ms-note">{{ row.note }}</span></div>
      <div class="app-buttons">
        <template v-for="action in row.actions">
          <a v-if="action.href" :key="action.label" :href="action.href" download class="app-button" :class="{ 'app-first': action.is_main }">{{ action.label }}</a>
          <button v-else :key="action.label" type="button" class="app-button" :class="{ 'app-first': action.is_main }"
            :disabled="action.is_off" @click="pressed([position, row.title, action.label])">{{ action.label }}</button>
        </template>
      </div>
    </div>
  </div>
</template>
