<?xml version="1.0" encoding="UTF-8"?>
<component type="desktop-application">
  <id>$app_id</id>
  <name>Tickwise</name>
  <summary>$summary</summary>
  <metadata_license>MIT</metadata_license>
  <project_license>MIT</project_license>
  <developer_name>$publisher</developer_name>
  <description>
    <p>$description</p>
  </description>
  $homepage
  <launchable type="desktop-id">tickwise.desktop</launchable>
  <provides>
    <binary>tickwise</binary>
  </provides>
  <content_rating type="oars-1.1">
    <content_attribute id="money-purchasing">intense</content_attribute>
  </content_rating>
  <releases>
    <release version="$version" date="$date"/>
  </releases>
</component>
