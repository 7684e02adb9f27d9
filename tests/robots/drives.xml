<!-- Motors and servos, given inertia, bounds on it, a total mass, a ball and a free base. -->
<mujoco model="drives">
  <compiler angle="radian" settotalmass="9" boundmass="0.2" boundinertia="0.002" balanceinertia="true"/>
  <default>
    <position kp="12" kv="0.3"/>
    <default class="weak"><motor ctrlrange="-2 2"/></default>
  </default>
  <worldbody>
    <body name="trunk" pos="0 0 2" axisangle="1 0 1 0.5">
      <freejoint/>
      <inertial pos="0.1 0 0" mass="3" fullinertia="0.1 0.2 0.25 0.01 -0.02 0.03"/>
      <body name="hip" pos="0.3 0 0">
        <joint name="hip" axis="0 1 0" range="-1 2" stiffness="3" springref="0.4"/>
        <inertial pos="0 0 -0.2" euler="0.3 0.2 0.1" mass="1" diaginertia="0.01 0.01 0.05"/>
        <body name="knee" pos="0 0 -0.4">
          <joint name="knee" axis="1 1 0" actuatorfrcrange="-5 5"/>
          <geom type="capsule" size="0.01 0.1" pos="0 0.1 0"/>
        </body>
      </body>
      <body name="tail" pos="-0.3 0 0">
        <joint name="socket" type="ball" pos="0.1 0 0"/>
        <geom type="box" size="0.1 0.04 0.03"/>
        <body name="tip" pos="-0.2 0 0">
          <joint name="reach" type="slide" axis="1 0 0"/>
          <geom size="0.05"/>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <position joint="hip" gear="2" ctrlrange="-0.5 0.5"/>
    <motor class="weak" joint="knee" gear="-7"/>
    <general joint="reach" gainprm="3" biasprm="1 -20 -2" ctrlrange="-1 1"/>
    <motor class="weak" joint="reach" gear="4" forcerange="-1 1"/>
  </actuator>
</mujoco>
