<mujocoinclude>
  <default>
    <joint armature="0.01"/>
    <geom size="0.03 0.1"/>
    <default class="soft">
      <joint stiffness="2" damping="0.1"/>
      <default class="stiff"><joint stiffness="40"/></default>
    </default>
    <default class="tilted"><geom type="capsule" size="0.04" euler="30 60 0"/></default>
  </default>
</mujocoinclude>
